package dev.stepgate.server;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import dev.stepgate.cli.remote.RemoteServer;
import dev.stepgate.json.ContentId;
import dev.stepgate.json.Json;
import dev.stepgate.testing.Await;
import dev.stepgate.testing.TestGateway;
import dev.stepgate.testing.WireWorker;
import java.io.BufferedReader;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.InputStreamReader;
import java.io.OutputStream;
import java.net.Socket;
import java.net.URI;
import java.util.Arrays;
import java.util.List;
import java.util.zip.DeflaterOutputStream;
import java.util.zip.GZIPOutputStream;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/** What RFC 9110 and real clients and proxies expect of any server. */
class ServingTest {
  private static final String CALL = TestGateway.execute("/builtin/value", "\"Köln\"");
  private static final String UPGRADE =
      "Connection: Upgrade, HTTP2-Settings\r\nUpgrade: h2c\r\nHTTP2-Settings: AAMAAABk\r\n";

  private static TestGateway gateway;

  @BeforeAll
  static void start() {
    gateway =
        TestGateway.start(
            "plugins: { builtin: { type: builtin } }\nroutes: { '/builtin/{component}': [{ plugin: builtin }] }\nlimits: { maxMessageBytes: 8MiB, maxBufferedBytes: 6MiB }");
  }

  @AfterAll
  static void stop() {
    gateway.close();
  }

  private static Socket open(String head) throws IOException {
    Socket socket = gateway.onSocket(head + "\r\n");
    socket.setSoTimeout((int) Await.TIMEOUT.toMillis());
    return socket;
  }

  private static String answerTo(String head, byte[] body) throws IOException {
    try (Socket socket =
        open(head + "Connection: close\r\nContent-Length: " + body.length + "\r\n")) {
      socket.getOutputStream().write(body);
      return new String(socket.getInputStream().readAllBytes(), UTF_8);
    }
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      textBlock =
          """
          POST / HTTP/1.1;Host: a{b.example                                                      | 400
          POST / HTTP/1.1;Host: a.example:x                                                      | 400
          POST / HTTP/1.1;Host: localhost@a.example                                              | 400
          POST / HTTP/1.1;Host: localhost;Host: a.example                                        | 400
          POST / HTTP/1.1;Host: a.example;Sec-Fetch-Site: same-origin                            | 403
          POST / HTTP/1.1                                                                        | 400
          POST / HTTP/1.0                                                                        | 400
          GET /api/v1/runs HTTP/1.0                                                              | 400
          GET /readyz HTTP/1.0                                                                   | 200
          POST / HTTP/1.1;Host: [::1]:80                                                         | 200
          POST / HTTP/1.1;Host: 127.0.0.1;Origin: https://a.example;Sec-Fetch-Site: same-origin  | 200
          POST / HTTP/1.1;Host: 127.0.0.1;Origin: https://a.example;Sec-Fetch-Site: same-site    | 403
          POST / HTTP/1.1;Host: localhost:443;Origin: https://localhost                          | 200
          POST / HTTP/1.1;Host: localhost:443;Origin: http://localhost                           | 403
          """)
  void hostAndOriginAreChecked(String lines, int status) throws IOException {
    assertThat(answerTo(lines.replace(";", "\r\n") + "\r\n", CALL.getBytes(UTF_8)))
        .matches("(?s)HTTP/1\\.. " + status + " .*");
  }

  @ParameterizedTest
  @ValueSource(strings = {"/metrics", "/api/v1/workers", "/api/v1/runs", "/ui/"})
  void headIsGetWithoutTheBody(String path) throws IOException {
    assertThat(answerTo("HEAD " + path + " HTTP/1.1\r\nHost: localhost\r\n", new byte[0]))
        .startsWith("HTTP/1.1 200")
        .contains("content-type")
        .endsWith("\r\n\r\n");
  }

  @Test
  void allowListsHead() {
    assertThat(gateway.post("/metrics", "").headers().firstValue("allow")).hasValue("GET, HEAD");
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      value = {"TAG|304", "W/TAG|304", "\"a\", W/TAG|304", "*|304", "W/\"a\"|200"})
  void entityTagsAreComparedWeakly(String held, int status) {
    String tag = gateway.get("/ui/app.js").headers().firstValue("etag").orElseThrow();

    assertThat(gateway.get("/ui/app.js", "If-None-Match", held.replace("TAG", tag)).statusCode())
        .isEqualTo(status);
  }

  @ParameterizedTest
  @ValueSource(booleans = {true, false})
  void aLargeBodyIsAnsweredWithoutTheUpgradeToHttp2(boolean expectsContinue) throws IOException {
    byte[] body = (CALL + " ".repeat(3_000_000)).getBytes(UTF_8);
    try (Socket socket =
        open(
            "POST / HTTP/1.1\r\nHost: localhost\r\n"
                + UPGRADE
                + (expectsContinue ? "Expect: 100-continue\r\n" : "")
                + "Content-Length: "
                + body.length
                + "\r\n")) {
      BufferedReader answer =
          new BufferedReader(new InputStreamReader(socket.getInputStream(), UTF_8));
      if (expectsContinue) {
        assertThat(List.of(answer.readLine(), answer.readLine()))
            .containsExactly("HTTP/1.1 100 Continue", "");
      }
      socket.getOutputStream().write(body);
      assertThat(answer.readLine()).isEqualTo("HTTP/1.1 200 OK");
    }
  }

  @Test
  void aRequestWithoutABodyIsStillUpgraded() throws IOException {
    try (Socket socket = open("GET /livez HTTP/1.1\r\nHost: localhost\r\n" + UPGRADE)) {
      assertThat(new String(socket.getInputStream().readNBytes(12), UTF_8))
          .isEqualTo("HTTP/1.1 101");
    }
  }

  private static byte[] packed(String coding, String text) throws IOException {
    ByteArrayOutputStream bytes = new ByteArrayOutputStream();
    try (OutputStream out =
        coding.equals("deflate") ? new DeflaterOutputStream(bytes) : new GZIPOutputStream(bytes)) {
      out.write(text.getBytes(UTF_8));
    }
    return bytes.toByteArray();
  }

  private static String post(String path, String type, String coding, byte[] body)
      throws IOException {
    return answerTo(
        "POST "
            + path
            + " HTTP/1.1\r\nHost: localhost\r\nContent-Type: "
            + type
            + "\r\nContent-Encoding: "
            + coding
            + "\r\n",
        body);
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      textBlock =
          """
          gzip       | 0       | 200 | Köln
          X-GZIP     | 3000000 | 200 | Köln
          deflate    | 0       | 200 | Köln
          gzip       | 7000000 | 413 | limits.maxBufferedBytes
          gzip       | 9000000 | 413 | limits.maxMessageBytes
          br         | 0       | 415 | accept-encoding: gzip, deflate
          gzip, gzip | 0       | 415 | must be gzip, deflate or none
          """)
  void aCompressedBodyIsUnpackedWithinTheLimits(String coding, int padding, int status, String text)
      throws IOException {
    assertThat(post("/", "application/json", coding, packed(coding, CALL + " ".repeat(padding))))
        .startsWith("HTTP/1.1 " + status)
        .contains(text);
    Await.until(
        () -> gateway.metric("stepgate_memory_pool_used_bytes", "pool=\"requests\""),
        used -> used == 0);
  }

  @Test
  void aCompressedBodyThatIsCutShortIsRefused() throws IOException {
    byte[] whole = packed("gzip", CALL);

    assertThat(post("/", "application/json", "gzip", Arrays.copyOf(whole, whole.length - 4)))
        .contains(" 400 ", "not what its Content-Encoding says");
  }

  @Test
  void aBlobIsStoredUnpacked() throws IOException {
    String type = "application/octet-stream";

    assertThat(post("/api/v1/blobs", type, "gzip", packed("gzip", "bytes")))
        .contains(" 200 ", ContentId.of("bytes".getBytes(UTF_8)));
  }

  @ParameterizedTest
  @CsvSource({"/sg, /sg", "/sg/, /sg", "/sg/api/v1, /sg", "/, ''"})
  void aCommandKeepsThePrefixOfItsUrl(String path, String prefix) throws Exception {
    try (WireWorker proxy = new WireWorker()) {
      proxy.onHealth =
          request ->
              request.json(200, Json.object().put("line", request.requestLine).build().toString());
      RemoteServer server = new RemoteServer();
      server.url = URI.create(proxy.url() + path);

      assertThat(server.send("/api/v1/runs", null).string("line"))
          .isEqualTo("GET " + prefix + "/api/v1/runs HTTP/1.1");
    }
  }
}
