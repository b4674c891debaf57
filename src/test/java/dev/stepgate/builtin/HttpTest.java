package dev.stepgate.builtin;

import static dev.stepgate.builtin.Calls.assertPermanent;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import com.sun.net.httpserver.HttpServer;
import dev.stepgate.component.Outcome;
import dev.stepgate.json.Json;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.testing.Await;
import dev.stepgate.testing.Opened;
import io.vertx.core.Vertx;
import io.vertx.junit5.VertxExtension;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.URI;
import java.nio.file.Path;
import java.util.HexFormat;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.ExtendWith;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

@ExtendWith(VertxExtension.class)
class HttpTest {
  private final Calls calls;
  @RegisterExtension final Opened opened = new Opened();
  private final List<String> seen = new CopyOnWriteArrayList<>();
  private final String listed = serve();
  private final String second = serve();
  private final String unlisted = serve();

  /**
   * Redirects to what follows {@code /to/STATUS?}, and otherwise answers with the status in its
   * path.
   */
  private String serve() {
    try {
      HttpServer server =
          HttpServer.create(new InetSocketAddress(InetAddress.getLoopbackAddress(), 0), 0);
      server.createContext(
          "/",
          request -> {
            URI uri = request.getRequestURI();
            seen.add(
                request.getRequestMethod()
                    + " "
                    + uri
                    + " "
                    + request.getRequestHeaders().getFirst("X-Key")
                    + " "
                    + new String(request.getRequestBody().readAllBytes(), UTF_8));
            byte[] body =
                (uri.getPath().startsWith("/big")
                        ? "1".repeat(5000)
                        : (uri.getPath().startsWith("/bom") ? "\uFEFF" : "") + "{\"n\":1.0}")
                    .getBytes(UTF_8);
            request
                .getResponseHeaders()
                .add(
                    "Content-Type",
                    "application/json" + (uri.getPath().startsWith("/odd") ? "; charset=_" : ""));
            request
                .getResponseHeaders()
                .add("Location", uri.getQuery() == null ? uri.getPath() : uri.getQuery());
            request.sendResponseHeaders(
                Integer.parseInt(uri.getPath().replaceAll("\\D", "")), body.length);
            request.getResponseBody().write(body);
            request.close();
          });
      server.start();
      opened.keep(() -> server.stop(0));
      return "127.0.0.1:" + server.getAddress().getPort();
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  HttpTest(Vertx vertx) {
    calls = new Calls(vertx);
  }

  private Outcome send(String url, String more, String... hosts) {
    BuiltinSettings settings =
        new BuiltinSettings(Path.of("."), List.of(), new AllowedHosts(List.of(hosts)));
    return calls.execute(
        new Builtins(calls.vertx, calls.client, settings, null, null, Calls.LIMITS, Map.of()),
        "/http",
        "{'url':'http://%s'%s}".formatted(url, more));
  }

  @Test
  void itSendsJsonAndEncodesTheQuery() {
    Json output =
        ((Outcome.Success)
                send(
                    listed + "/201",
                    ",'body':{'a':1},'query':{'q':'a&b é'},'headers':{'X-Key':'k'}",
                    listed))
            .output();

    assertThat(seen).containsExactly("POST /201?q=a%26b%20%C3%A9 k {\"a\":1}");
    assertThat(output.get("status") + " " + output.get("body")).isEqualTo("201 {\"n\":1.0}");
  }

  @Test
  void noHostIsReachedUnlessListedNotEvenByARedirect() {
    assertPermanent(send(listed + "/200", ""), -32213, "allowedHosts");
    assertPermanent(send(unlisted + "/200", "", listed), -32213, unlisted);
    assertPermanent(send(listed + "@" + unlisted + "/200", "", listed), -32602, "without a user");
    assertThat(seen).isEmpty();

    assertPermanent(
        send(listed + "/to/302?http://" + unlisted + "/200", "", listed), -32213, unlisted);
    assertThat(seen).hasSize(1);
  }

  @Test
  void aRedirectKeepsHeadersOnlyWithinItsOrigin() {
    send(
        listed + "/to/307?/to/303?http://" + second + "/200",
        ",'body':'text','headers':{'X-Key':'k'}",
        listed,
        second);

    assertThat(seen)
        .extracting(line -> line.replaceFirst("\\?\\S*", ""))
        .containsExactly("POST /to/307 k text", "POST /to/303 k text", "GET /200 null ");
  }

  @Test
  void limitsAndBadHeadersFailForGoodAndAnErrorStatusIsTheStepsToRetry() {
    assertPermanent(send(listed + "/302", "", "127.0.0.1"), -32210, "more than 5 redirects");
    assertPermanent(send(listed + "/big/200", "", listed), -32210, "larger than 4096");
    assertPermanent(
        send(listed + "/200", ",'headers':{'X-Key':'a\\r\\nb: c'}", listed), -32602, "one line");

    RpcError error = ((Outcome.Failure) send(listed + "/503", "", listed)).error();
    assertThat(error.code() + " " + error.data().get("status")).isEqualTo("-32100 503");
  }

  @Test
  void aWildcardCoversOnlyNamesBelowIt() {
    AllowedHosts hosts = new AllowedHosts(List.of("*.example.com:443"));

    assertThat(
            Stream.of("A.example.com", "example.com", "badexample.com", "a.example.com.b")
                .filter(host -> hosts.allow(host, 443)))
        .containsExactly("A.example.com");
    assertThat(hosts.allow("a.example.com", 80)).isFalse();
  }

  @Test
  void aQueryRepeatsListsAndLeavesOutNull() {
    send(listed + "/200", ",'query':{'a':null,'b':[1,2]}", listed);
    assertThat(seen).containsExactly("GET /200?b=1&b=2 null ");
  }

  @Test
  void anObjectUnderTheFormTypeIsEncodedAndANullHeaderIsLeftOut() {
    send(
        listed + "/200",
        ",'body':{'a':'x&y','b':[1,2]},'headers':{'content-type':'application/x-www-form-urlencoded','Host':null}",
        listed);
    assertThat(seen).containsExactly("POST /200 null a=x%26y&b=1&b=2");
  }

  @Test
  void jsonAfterAByteOrderMarkIsParsed() {
    assertThat(((Outcome.Success) send(listed + "/bom/200", "", listed)).output().get("body"))
        .hasToString("{\"n\":1.0}");
  }

  @Test
  void aCharsetThatCannotExistIsPassedOver() {
    assertThat(send(listed + "/odd/200", "", listed))
        .isInstanceOfSatisfying(
            Outcome.Success.class,
            answer -> assertThat(answer.output().get("body")).hasToString("{\"n\":1.0}"));
  }

  /** Sends a body to a server that returns it under the same type, with two cookies. */
  private Outcome echo(String body, String type) {
    int port =
        Await.result(
                calls
                    .vertx
                    .createHttpServer()
                    .requestHandler(
                        request ->
                            request.bodyHandler(
                                bytes -> {
                                  seen.add(HexFormat.of().formatHex(bytes.getBytes()));
                                  request
                                      .response()
                                      .putHeader("Content-Type", type)
                                      .putHeader(
                                          "Set-Cookie",
                                          List.<String>of(
                                              "a=1; Expires=Tue, 01 Jan 2030 00:00:00 GMT", "b=2"))
                                      .end(bytes);
                                }))
                    .listen(0, "127.0.0.1"))
            .actualPort();
    return send(
        "127.0.0.1:" + port,
        ",'body':%s,'headers':{'Content-Type':'%s'}".formatted(body, type),
        "127.0.0.1");
  }

  @Test
  void twoCookiesStayApart() {
    assertThat(((Outcome.Success) echo("''", "text/plain")).output().get("cookies"))
        .isEqualTo(Calls.json("['a=1; Expires=Tue, 01 Jan 2030 00:00:00 GMT','b=2']"));
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      quoteCharacter = '~',
      textBlock =
          """
    'Köln' | text/plain; charset=ISO-8859-1 | 4bf66c6e
    {'base64':'iVBORw=='} | image/png | 89504e47
    {'base64':''} | application/json | 7b22626173653634223a22227d
    """)
  void aBodyGoesOutAndComesBackAsItsTypeSays(String body, String type, String bytes) {
    assertThat(((Outcome.Success) echo(body, type)).output().get("body"))
        .isEqualTo(Calls.json(body));
    assertThat(seen).containsExactly(bytes);
  }

  @Test
  void aBodyThatItsTypeCannotHoldIsNotSent() {
    assertPermanent(
        echo("'5 €'", "text/plain; charset=ISO-8859-1"), -32602, "cannot be written in ISO-8859-1");
    assertPermanent(echo("{'base64':'?'}", "image/png"), -32602, "not Base64");
    assertThat(seen).isEmpty();
  }
}
