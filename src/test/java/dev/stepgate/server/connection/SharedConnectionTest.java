package dev.stepgate.server.connection;

import static dev.stepgate.testing.TestGateway.pool;
import static dev.stepgate.testing.TestGateway.urls;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import dev.stepgate.async.EventLoops;
import dev.stepgate.server.http.Bodies;
import dev.stepgate.testing.Await;
import dev.stepgate.testing.Exchange;
import dev.stepgate.testing.ManualTimers;
import dev.stepgate.testing.Opened;
import dev.stepgate.testing.TestGateway;
import dev.stepgate.testing.WireWorker;
import io.vertx.core.Context;
import io.vertx.core.Future;
import io.vertx.core.MultiMap;
import io.vertx.core.Vertx;
import io.vertx.core.http.HttpClientAgent;
import io.vertx.core.http.HttpClientConnection;
import io.vertx.core.http.HttpClientOptions;
import io.vertx.core.http.HttpClientRequest;
import io.vertx.core.http.HttpConnectOptions;
import io.vertx.core.http.HttpMethod;
import io.vertx.core.http.HttpVersion;
import io.vertx.core.http.RequestOptions;
import io.vertx.junit5.VertxExtension;
import java.io.IOException;
import java.net.Socket;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.ExtendWith;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** Many callers on one HTTP/2 connection, as a proxy sends them: one's trouble stays its own. */
@ExtendWith(VertxExtension.class)
class SharedConnectionTest {
  private static final String CALL = TestGateway.execute("/w/x", "1");

  @RegisterExtension final Opened opened = new Opened();

  private final ManualTimers timers = new ManualTimers();
  private final WireWorker worker = opened.worker();
  private final Context loop;
  private final HttpClientAgent client;
  private final CompletableFuture<Void> toldToGo = new CompletableFuture<>();
  private TestGateway gateway;
  private HttpClientConnection connection;

  private record Answer(int status, MultiMap headers, String body) {}

  SharedConnectionTest(Vertx vertx) {
    loop = vertx.getOrCreateContext();
    client =
        vertx.createHttpClient(
            new HttpClientOptions()
                .setProtocolVersion(HttpVersion.HTTP_2)
                .setHttp2ClearTextUpgrade(false));
  }

  private void serve(int maxConnections, String more) {
    gateway =
        opened.gateway(
            pool(urls(worker))
                + "server: { port: 0, threads: 1, maxConnections: "
                + maxConnections
                + " }\n"
                + more,
            timers);
  }

  private void connect() {
    connection =
        Await.on(
            loop,
            () ->
                client.connect(
                    new HttpConnectOptions()
                        .setHost("127.0.0.1")
                        .setPort(gateway.stepgate.port())));
    connection.shutdownHandler(goAway -> toldToGo.complete(null));
  }

  /** Opens a stream, on which {@code send} sends as much as it likes. */
  private Future<Answer> begin(HttpMethod method, String path, Consumer<HttpClientRequest> send) {
    return EventLoops.call(
        loop,
        () ->
            connection
                .request(new RequestOptions().setMethod(method).setURI(path))
                .compose(
                    request -> {
                      send.accept(request.exceptionHandler(seenInTheAnswer -> {}));
                      return request
                          .response()
                          .compose(
                              answer ->
                                  answer
                                      .body()
                                      .map(
                                          body ->
                                              new Answer(
                                                  answer.statusCode(),
                                                  answer.headers(),
                                                  body.toString())));
                    }));
  }

  private Future<Answer> call() {
    return begin(HttpMethod.POST, "/", request -> request.end(CALL));
  }

  /** A slow call that is in flight meanwhile must get its answer. */
  private void besideASlowCall(Runnable trouble) {
    connect();
    Future<Answer> slow = call();
    Exchange held = worker.nextCall();
    trouble.run();
    held.output("\"fine\"");
    assertThat(Await.result(slow).body()).contains("fine");
  }

  private int probe(String query, String header) {
    return Await.result(
            begin(
                HttpMethod.GET,
                "/livez?" + query,
                request -> request.putHeader("x-large", header).end()))
        .status();
  }

  @Test
  void hundredsOfCallersMayLeave() {
    serve(100, "");
    besideASlowCall(
        () -> {
          for (int left = 0; left < 500; left++) {
            Await.on(
                loop,
                () ->
                    connection
                        .request(new RequestOptions().setMethod(HttpMethod.POST).setURI("/"))
                        .compose(
                            request ->
                                request
                                    .exceptionHandler(expected -> {})
                                    .setChunked(true)
                                    .write("{")
                                    .compose(sent -> request.cancel())));
          }
          assertThat(probe("", "")).isEqualTo(200);
        });
  }

  @Test
  void aBodyThatStallsGets408() {
    serve(100, "");
    besideASlowCall(
        () -> {
          Future<Answer> stalled =
              begin(
                  HttpMethod.POST,
                  "/",
                  request -> request.putHeader("content-length", "100").write("{"));
          assertThat(probe("", "")).isEqualTo(200);
          timers.advance(Bodies.PACE);
          assertThat(Await.result(stalled).status()).isEqualTo(408);
        });
  }

  @Test
  void aRefusedBodyThatNeverComesIsNotHeldAgainstTheConnection() {
    serve(100, "");
    besideASlowCall(
        () -> {
          assertThat(
                  Await.result(
                          begin(
                              HttpMethod.POST,
                              "/",
                              request ->
                                  request.putHeader("content-length", "2000000000").write("{")))
                      .status())
              .isEqualTo(413);
          for (int round = 0; round < 3; round++) {
            timers.awaitAlarm(ConnectionWatch.ROUND::equals);
            timers.advance(Duration.ofSeconds(61));
          }
          timers.awaitAlarm(ConnectionWatch.ROUND::equals);
          assertThat(probe("", "")).isEqualTo(200);
          assertThat(toldToGo).isNotDone();
        });
  }

  @Test
  void aBodyThatWaitsHoldsUpNoOtherBody() {
    WireWorker issuer = opened.worker();
    issuer.onHealth = unanswered -> {};
    serve(
        100,
        "auth: { tokens: [{ name: t, token: known, scopes: [call] }], jwt: { issuer: a, audience: b, jwks: '"
            + issuer.url()
            + "' } }");
    worker.echoing();
    connect();
    String large = CALL + " ".repeat(2_000_000);

    List<Future<Answer>> waitingForKeys =
        Stream.generate(
                () ->
                    begin(
                        HttpMethod.POST,
                        "/",
                        request -> request.putHeader("authorization", "Bearer a.b.c").end(large)))
            .limit(20)
            .toList();
    for (int calls = 0; calls < 3; calls++) {
      assertThat(
              Await.result(
                      begin(
                          HttpMethod.POST,
                          "/",
                          request -> request.putHeader("authorization", "Bearer known").end(large)))
                  .status())
          .isEqualTo(200);
    }
    assertThat(waitingForKeys).noneMatch(Future::isComplete);
  }

  @ParameterizedTest
  @CsvSource({"0, 31000, 200", "0, 33000, 431", "0, 60000, 431", "16000, 0, 200", "17000, 0, 414"})
  void headersHaveTheSameLimitsInBothVersions(int queryBytes, int headerBytes, int status) {
    String query = "q".repeat(queryBytes);
    String header = "h".repeat(headerBytes);
    serve(100, "");

    besideASlowCall(() -> assertThat(probe(query, header)).isEqualTo(status));
    assertThat(gateway.get("/livez?" + query, "x-large", header).statusCode()).isEqualTo(status);
  }

  @Test
  void aDrainSendsTheClientAwayAndFinishesItsCalls() {
    serve(100, "");
    besideASlowCall(
        () -> {
          gateway.stepgate.drain();
          assertThat(Await.result(call()).status()).isEqualTo(503);
          Await.result(toldToGo);
        });
  }

  @Test
  void aDrainClosesAnHttp1ConnectionAfterItsFirst503() throws IOException {
    serve(100, "");
    Await.result(gateway.stepgate.drain());
    Socket socket = opened.keep(gateway.beginOnSocket("/w/x", "1"));
    socket.setSoTimeout((int) Await.TIMEOUT.toMillis());

    assertThat(new String(socket.getInputStream().readAllBytes(), UTF_8))
        .contains(" 503 ", "connection: close", "shutting down");
  }

  @Test
  void aConnectionTooManyGetsAWellFormedAnswerAndGoAway() throws IOException {
    serve(1, "");
    assertThat(
            opened
                .keep(gateway.onSocket("GET /livez HTTP/1.1\r\nHost: localhost\r\n\r\n"))
                .getInputStream()
                .read())
        .isEqualTo('H');
    connect();

    Answer answer = Await.result(call());

    assertThat(answer.status()).isEqualTo(503);
    assertThat(answer.body()).contains("server.maxConnections (1)");
    assertThat(answer.headers().names()).doesNotContain("connection");
    Await.result(toldToGo);
  }
}
