package dev.stepgate.server.audit;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import ch.qos.logback.classic.Level;
import ch.qos.logback.classic.Logger;
import ch.qos.logback.classic.spi.ILoggingEvent;
import ch.qos.logback.core.AppenderBase;
import dev.stepgate.testing.Await;
import dev.stepgate.testing.GrpcClient;
import dev.stepgate.testing.ManualTimers;
import dev.stepgate.testing.Opened;
import dev.stepgate.testing.TeamClient;
import dev.stepgate.testing.TestGateway;
import dev.stepgate.testing.WireWorker;
import java.io.IOException;
import java.net.Socket;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.io.TempDir;
import org.slf4j.LoggerFactory;

class WhoDidItTest {
  private static final String GATE =
      "{'steps':[{'id':'ask','component':'/builtin/gate','input':{'prompt':'?'}}],'output':{'$step':'ask'}}";

  @RegisterExtension final Opened opened = new Opened();
  private final WireWorker worker = opened.worker();
  private final ManualTimers timers = new ManualTimers();
  private TestGateway gateway;
  private TeamClient ada;
  private TeamClient bob;

  private String config(String adasToken, String more) {
    return TestGateway.pool(TestGateway.urls(worker))
        + """
        mcp: { tools: ['*'] }
        auth:
          blobToken: blob-secret
          tokens:
            - { name: ada, token: %s, scopes: [run, call], team: red }
            - { name: bob, token: bob-secret, scopes: [admin] }
        """
            .formatted(adasToken)
        + more;
  }

  private void use(TestGateway started) {
    gateway = opened.keep(started);
    ada = new TeamClient(gateway, "ada-secret");
    bob = new TeamClient(gateway, "bob-secret");
  }

  private void serve(String more) {
    use(TestGateway.start(config("ada-secret", more), timers));
  }

  private BlockingQueue<String> linesOf(String name) {
    BlockingQueue<String> lines = new LinkedBlockingQueue<>();
    Logger logger = (Logger) LoggerFactory.getLogger(name);
    AppenderBase<ILoggingEvent> appender =
        new AppenderBase<>() {
          @Override
          protected void append(ILoggingEvent event) {
            lines.add(
                event.getFormattedMessage()
                    + event.getKeyValuePairs().stream()
                        .map(pair -> " " + pair.key + "=" + pair.value)
                        .collect(Collectors.joining()));
          }
        };
    appender.start();
    logger.setLevel(Level.INFO);
    logger.addAppender(appender);
    opened.keep(
        () -> {
          logger.detachAppender(appender);
          logger.setLevel(null);
        });
    return lines;
  }

  /** Who each event of the run is by, of those that say. */
  private List<String> actors(String run) {
    return bob.send("GET", "/api/v1/runs/" + run + "/events", null)
        .body()
        .lines()
        .filter(line -> line.contains("\"by\""))
        .map(line -> line.replaceFirst(".*\"event\":\\{\"(\\w+)\".*\"by\":\"([^\"]+)\".*", "$1 $2"))
        .toList();
  }

  @Test
  void eventsSayWhoStartedAnsweredCancelledAndResumed(@TempDir Path data) {
    serve("storageConfig: { type: sqlite, databaseUrl: 'sqlite:" + data.resolve("runs.db") + "' }");
    String run = ada.start(GATE, "'input':[1]");
    assertThat(bob.post("/api/v1/runs/" + run + "/cancel", "{}").get("startedBy").asText())
        .isEqualTo("token:ada");
    String resumed = bob.post("/api/v1/runs/" + run + "/resume", "{}").get("runId").asText();
    ada.awaitGates(1);
    ada.post("/api/v1/runs/" + resumed + "/steps/ask/answer", "{'value':1}");

    assertThat(actors(run)).containsExactly("RunCreated token:ada", "RunCompleted token:bob");
    assertThat(actors(resumed)).containsExactly("RunCreated token:bob", "GateAnswered token:ada");
  }

  @Test
  void theAccessLogHasEachRequestAndNeitherPayloadNorToken() throws IOException {
    BlockingQueue<String> lines = linesOf("dev.stepgate.access");
    serve("server: { port: 0, threads: 1 }");
    ada.get("/api/v1/runs");
    Await.result(
        gateway.stepgate.reload(
            TestGateway.config(
                config("ada-secret", "server: { port: 0, threads: 1, accessLog: true }"))));
    timers.advance(Duration.ofMillis(1));
    bob.get("/livez");
    Await.until(() -> Await.next(lines), line -> line.startsWith("GET /livez"));

    Await.result(ada.call("/builtin/value", "'secret'"));
    assertThat(Await.next(lines))
        .matches(
            "POST / status=200 caller=token:ada team=red address=127.0.0.1 bytes=\\d+ millis=0");
    for (String path :
        List.of(
            "/api/v1/runs?q=secret",
            "/api/v1/blobs/t/blob-secret/0",
            "/api/v1/blobs/t/blob-secret/a/b",
            "/api/v1//blobs/t/blob-secret")) {
      bob.send("GET", path, null);
      assertThat(Await.next(lines)).startsWith("GET ").doesNotContain("secret");
    }
    String body = TestGateway.execute("/w/x", "1");
    try (Socket unused =
        gateway.onSocket(
            "POST / HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer bob-secret\r\nContent-Length: "
                + body.length()
                + "\r\n\r\n"
                + body)) {
      worker.nextCall();
    }
    assertThat(Await.next(lines)).startsWith("POST / status=499 caller=token:bob");
    bob.awaitMetric(
        "stepgate_http_requests_total{method=\"GET\",route=\"/api/v1/runs\",status=\"200\"} 2.0");
    bob.awaitMetric("stepgate_http_requests_total{method=\"POST\",route=\"/\",status=\"200\"} 1.0");
  }

  @Test
  void deletesSavesAndRefusalsAreLoggedWithTheirCaller(@TempDir Path flows) throws IOException {
    BlockingQueue<String> lines = linesOf("dev.stepgate.audit");
    use(TestGateway.start(TestGateway.config(config("ada-secret", ""), flows)));
    String run = ada.start("{'output':1}", "'input':[1],'wait':true");
    ada.send("DELETE", "/api/v1/runs/" + run, null);
    assertThat(Await.next(lines))
        .startsWith(
            "refused: DELETE /api/v1/runs/" + run + " status=403 caller=token:ada team=red");
    opened
        .keep(new GrpcClient(gateway.stepgate.port()))
        .call("RunsService/DeleteRun", "{runId:'" + run + "'}", bob.headers())
        .answer();
    assertThat(Await.next(lines))
        .startsWith(
            "admin: POST /stepflow.v1.RunsService/DeleteRun "
                + run
                + " status=200 caller=token:bob");
    bob.send("PUT", "/api/v1/files/a.yaml", "{'text':'output: 1'}");
    assertThat(Await.next(lines))
        .startsWith("admin: PUT /api/v1/files/a.yaml status=200 caller=token:bob");
    assertThat(Files.readString(flows.resolve("a.yaml"))).contains("output");
  }

  @Test
  void aTeamOverItsQuotaGetsFewLinesAndHidesNoOtherRefusal() {
    BlockingQueue<String> lines = linesOf("dev.stepgate.audit");
    serve("  teams: { red: { rate: 1/s } }\nserver: { port: 0, threads: 1 }");

    for (int i = 0; i < 20; i++) {
      ada.send("GET", "/api/v1/runs", null);
    }
    gateway.get("/api/v1/runs");

    assertThat(
            Stream.generate(() -> Await.next(lines))
                .takeWhile(line -> !line.contains("status=401")))
        .hasSize(12)
        .allMatch(line -> line.contains("status=429 caller=token:ada"));
  }

  @Test
  void refusalsThatNoStatusShowsAreLoggedToo() {
    BlockingQueue<String> lines = linesOf("dev.stepgate.audit");
    serve("  teams: { red: { components: [/builtin/*] } }");
    String call = TestGateway.execute("/w/x", "1");

    ada.send("POST", "/", "[" + call + "," + call + "]");
    ada.send(
        "POST",
        "/",
        "{'jsonrpc':'2.0','method':'components/execute','params':{'component':'/w/x','input':1}}");
    assertThat(List.of(Await.next(lines), Await.next(lines)))
        .containsOnly(
            "refused: a message in POST / status=403 caller=token:ada team=red address=127.0.0.1");

    String run = ada.start(TestGateway.oneStep("/w/x"), "'input':[1]");
    assertThat(Await.next(lines))
        .isEqualTo("refused: a step caller=token:ada team=red component=/w/x run_id=" + run);
  }

  @Test
  void aFloodOfRefusalsIsCountedAndHidesNoDelete() {
    BlockingQueue<String> lines = linesOf("dev.stepgate.audit");
    serve("server: { port: 0, threads: 1 }");
    for (int request = 0; request < 130; request++) {
      gateway.get("/api/v1/runs");
    }
    bob.send("DELETE", "/api/v1/flows/" + bob.store("{'output':1}"), null);
    timers.advance(Duration.ofSeconds(1));
    gateway.get("/api/v1/runs");

    List<String> logged = Stream.generate(() -> Await.next(lines)).limit(122).toList();
    assertThat(logged.get(120)).startsWith("admin: DELETE");
    assertThat(logged.get(121))
        .startsWith("refused: GET /api/v1/runs status=401 caller=anonymous")
        .endsWith("skipped=10");
  }

  @Test
  void streamsEndWhenTheirTokenIsWithdrawnAndOthersGoOn() throws IOException {
    use(TestGateway.start(config("ada-secret", "")));
    String run = ada.start(GATE, "'input':[1]");
    ada.awaitGates(1);
    GrpcClient grpc = opened.keep(new GrpcClient(gateway.stepgate.port()));
    GrpcClient.Call adas =
        grpc.call("RunsService/GetRunEvents", "{runId:'" + run + "'}", ada.headers());
    GrpcClient.Call bobs =
        grpc.call("RunsService/GetRunEvents", "{runId:'" + run + "'}", bob.headers());
    adas.next();
    bobs.next();
    String session =
        ada.send(
                "POST",
                "/mcp",
                TestGateway.message("initialize", "{'protocolVersion':'2025-06-18'}"))
            .headers()
            .firstValue("mcp-session-id")
            .orElseThrow();
    List<Socket> sockets =
        List.of(
            open("/api/v1/runs/" + run + "/events", ""),
            open("/mcp", "Mcp-Session-Id: " + session + "\r\n"));

    Await.result(gateway.stepgate.reload(TestGateway.config(config("another", ""))));

    assertThat(adas.end().status()).isEqualTo("UNAUTHENTICATED");
    for (Socket socket : sockets) {
      assertThat(new String(socket.getInputStream().readAllBytes(), UTF_8))
          .doesNotEndWith("0\r\n\r\n");
    }
    bob.post("/api/v1/runs/" + run + "/cancel", "{}");
    assertThat(bobs.end().status()).isEqualTo("OK");
  }

  private Socket open(String path, String headers) throws IOException {
    Socket socket =
        opened.keep(
            gateway.onSocket(
                "GET "
                    + path
                    + " HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer ada-secret\r\n"
                    + headers
                    + "\r\n"));
    // Less than the time between heartbeats, which would keep the read going.
    socket.setSoTimeout(14_000);
    assertThat(new String(socket.getInputStream().readNBytes(12), UTF_8)).endsWith("200");
    return socket;
  }
}
