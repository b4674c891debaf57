package dev.stepgate.cli;

import static dev.stepgate.testing.Programs.portOf;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import dev.stepgate.json.Json;
import dev.stepgate.testing.Await;
import dev.stepgate.testing.Exchange;
import dev.stepgate.testing.Opened;
import dev.stepgate.testing.PipePeer;
import dev.stepgate.testing.Programs;
import dev.stepgate.testing.TestGateway;
import dev.stepgate.testing.WireWorker;
import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStreamReader;
import java.net.InetAddress;
import java.net.Socket;
import java.net.URI;
import java.net.URLConnection;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.condition.EnabledOnOs;
import org.junit.jupiter.api.condition.OS;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.io.TempDir;

/** The launcher and the server as a process: signals, pipes and the config file. */
class ServeIT {
  @RegisterExtension final Opened opened = new Opened();
  @TempDir Path folder;

  private Process start(String... arguments) throws IOException {
    Path link = Files.createSymbolicLink(folder.resolve("linked"), Path.of(Programs.LAUNCHER));
    return start(
        new ProcessBuilder(
            Stream.concat(Stream.of(link.toString()), Stream.of(arguments)).toList()));
  }

  private Process start(ProcessBuilder command) throws IOException {
    Process server = command.directory(folder.toFile()).start();
    opened.keep(server::destroyForcibly);
    return server;
  }

  private static String call(int port, String component) {
    return Await.result(
            TestGateway.sendTo(
                "POST", "http://127.0.0.1:" + port + "/", TestGateway.execute(component, "1")))
        .body();
  }

  private static JsonNode awaitLine(BufferedReader log, String text) {
    return Json.parse(log.lines().filter(line -> line.contains(text)).findFirst().orElseThrow())
        .tree();
  }

  @Test
  void aChangedFileOrAHangUpReloadsAndABadFileChangesNothing() throws IOException {
    WireWorker first = opened.worker().script(call -> call.output("\"first\""));
    WireWorker second = opened.worker().script(call -> call.output("\"second\""));
    Path config =
        Files.writeString(folder.resolve("config.yml"), TestGateway.pool(TestGateway.urls(first)));
    Process server =
        start("--log-format", "json", "serve", "--port", "0", "--config", "config.yml");
    int port = portOf(server);
    BufferedReader log = server.errorReader(UTF_8);

    Files.writeString(config, "plugins: { w: { type: nonsense } }");
    Programs.run("sh", "-c", "kill -HUP " + server.pid());
    assertThat(awaitLine(log, "stays as it was").get("message").asText()).contains("config.yml:1:");
    assertThat(call(port, "/w/x")).contains("first");

    Files.writeString(
        config, TestGateway.pool(TestGateway.urls(second) + ", retryAfterSend: false"));
    assertThat(awaitLine(log, "reloaded").get("caller").asText()).isEqualTo("fileChange");
    assertThat(call(port, "/w/x")).contains("second");

    second.script(Exchange::drop);
    call(port, "/w/x");
    assertThat(awaitLine(log, "attempt 1").fieldNames())
        .toIterable()
        .contains("time", "level", "trace_id", "run_id");
  }

  @Test
  void aServerWarmsUpWithoutItsWorkerAndThenTurnsReady() throws IOException {
    WireWorker worker = opened.worker().script(call -> call.output("\"real\""));
    Files.writeString(folder.resolve("config.yml"), TestGateway.pool(TestGateway.urls(worker)));
    ProcessBuilder command =
        new ProcessBuilder(
            Programs.LAUNCHER,
            "--log-format",
            "json",
            "--log-level",
            "debug",
            "serve",
            "--port",
            "0",
            "--config",
            "config.yml");
    command.environment().remove("STEPGATE_NO_WARM_UP");
    Process server = start(command);
    int port = portOf(server);

    assertThat(awaitLine(server.errorReader(UTF_8), "warmup.WarmUp").get("message").asText())
        .startsWith("warmed up with");

    Await.until(
        () ->
            Await.result(TestGateway.sendTo("GET", "http://127.0.0.1:" + port + "/readyz", ""))
                .statusCode(),
        status -> status == 200);
    assertThat(worker.callsSeen).hasValue(0);
    assertThat(call(port, "/w/x")).contains("real");
  }

  @Test
  void theServerThatTheLauncherRecordsEndsByItself() throws IOException {
    Process server = start("serve", "--port", "0", "--exit-when-warm");

    assertThat(portOf(server)).isPositive();
    assertThat(Await.result(server.onExit()).exitValue()).isZero();
  }

  @Test
  void sigtermLetsTheCallInFlightFinishAndExitsWithZeroThoughNobodyReadsTheLog() throws Exception {
    WireWorker worker = opened.worker().script(call -> call.error(-32100, "x".repeat(100_000)));
    Process server = start("--port", "0", "--log-level", "debug", "--config-stdin");
    server.getOutputStream().write(TestGateway.pool(TestGateway.urls(worker)).getBytes(UTF_8));
    server.getOutputStream().close();
    int port = portOf(server);
    IntStream.range(0, 5).forEach(n -> call(port, "/w/x"));

    BlockingQueue<Exchange> calls = new LinkedBlockingQueue<>();
    worker.script(calls::add);
    CompletableFuture<String> answer = CompletableFuture.supplyAsync(() -> call(port, "/w/x"));
    Exchange running = Await.next(calls);
    server.toHandle().destroy();
    Await.until(
        () ->
            Await.result(TestGateway.sendTo("GET", "http://127.0.0.1:" + port + "/readyz", null))
                .body(),
        ready -> ready.contains("draining"));
    running.output("\"finished\"");
    assertThat(Await.result(answer)).contains("finished");
    assertThat(Await.result(server.onExit()).exitValue()).isZero();
  }

  @Test
  void launchedWorkersDoNotOutliveAKill() throws IOException {
    Files.writeString(
        folder.resolve("config.yml"),
        TestGateway.pool(Programs.launching(PipePeer.class) + ", transport: stdio"));
    Process server = start("serve", "-p", "0", "-c", "config.yml");
    long worker = Json.parse(call(portOf(server), "/w/pid")).tree().at("/result/output").asLong();
    assertThat(Programs.isRunning(worker)).isTrue();
    Programs.run("sh", "-c", "kill -STOP " + worker);
    server.destroyForcibly();
    Await.until(() -> Programs.isRunning(worker), running -> !running);
  }

  @Test
  void aBadConfigExitsWithOneAndOnlyItsMessage() throws Exception {
    Files.writeString(folder.resolve("config.yml"), "server: { port: many }");
    Process server = start("serve", "-c", "config.yml");
    assertThat(server.errorReader(UTF_8).lines().filter(line -> line.contains("config.yml")))
        .singleElement()
        .asString()
        .contains(":1:11: `server.port` must be");
    assertThat(server.waitFor()).isEqualTo(1);
    assertThat(server.getInputStream()).isEmpty();
  }

  @Test
  void theDemoShowsItsJobAndEndsWell() {
    assertThat(Programs.run(Programs.LAUNCHER, "demo", "--once"))
        .contains("blobs/put", "runs/submit", "attempt 2: succeeds", "That agrees");
  }

  @Test
  @Tag("debian")
  void everyCurlLineThatTheDemoPrintsWorks() throws IOException {
    Process demo = start("demo", "--port", "0");
    List<String> printed =
        demo.inputReader(UTF_8).lines().takeWhile(line -> !line.startsWith("Ctrl-C")).toList();

    List<String> answers =
        printed.stream()
            .filter(line -> line.strip().startsWith("curl"))
            .map(line -> Programs.run("sh", "-c", line))
            .toList();
    assertThat(answers)
        .zipSatisfy(
            List.of(
                "\"blobs\":[",
                "\"total\":6",
                "\"state\":\"ready\"",
                "word-count",
                "outcome=\"ok\""),
            (answer, expected) -> assertThat(answer).contains(expected));
  }

  /** The first line of the answer to a call whose worker makes a callback. */
  private static String firstEvent(int port, WireWorker worker) throws IOException {
    worker.script(call -> call.ask("blobs/get", "{\"blob_id\":\"b\"}").isDone());
    URLConnection connection =
        URI.create("http://127.0.0.1:" + port + "/").toURL().openConnection();
    connection.setDoOutput(true);
    connection.setRequestProperty("Content-Type", "application/json");
    connection.setReadTimeout((int) Await.TIMEOUT.toMillis());
    connection.getOutputStream().write(TestGateway.execute("/any/path", "1").getBytes(UTF_8));
    try (BufferedReader events =
        new BufferedReader(new InputStreamReader(connection.getInputStream(), UTF_8))) {
      return events.lines().filter(line -> line.startsWith("data: ")).findFirst().orElseThrow();
    }
  }

  @Test
  void flagsAloneMakeAnOpenRelay() throws IOException {
    WireWorker worker = opened.worker();
    int port = portOf(start("serve", "-p", "0", "--worker", worker.url(), "--relay", "--no-auth"));
    assertThat(firstEvent(port, worker)).contains("\"method\":\"blobs/get\"");

    // Without --no-auth a name that is not this machine's is refused.
    try (Socket socket = new Socket(InetAddress.getLoopbackAddress(), port)) {
      socket
          .getOutputStream()
          .write("GET /api/v1/runs HTTP/1.1\r\nHost: front.example\r\n\r\n".getBytes(UTF_8));
      assertThat(new String(socket.getInputStream().readNBytes(12), UTF_8)).endsWith("200");
    }
  }

  @Test
  void theLoadBalancersFlagsMakeARelayWithASecondListener() throws IOException {
    WireWorker worker = opened.worker();
    String metrics = "127.0.0.1:" + WireWorker.freePort();
    int port =
        portOf(
            start(
                "--upstream-service",
                "127.0.0.1:" + worker.port(),
                "--bind-address",
                "127.0.0.1:0",
                "--metrics-address",
                metrics));
    assertThat(port).isNotEqualTo(7840);
    assertThat(firstEvent(port, worker)).contains("\"method\":\"blobs/get\"");
    assertThat(
            Await.result(TestGateway.sendTo("GET", "http://" + metrics + "/metrics", null)).body())
        .contains("stepgate_calls_in_flight");
  }

  @Test
  @EnabledOnOs(OS.LINUX)
  void threadsSetsTheEventLoopsAndSigintExitsWithZero() throws IOException {
    // A build that was started in the background ignores SIGINT, and its children inherit that.
    Process server =
        start(
            new ProcessBuilder(
                "perl",
                "-e",
                "$SIG{INT} = 'DEFAULT'; exec @ARGV",
                Programs.LAUNCHER,
                "serve",
                "-p",
                "0",
                "--threads",
                "7"));
    portOf(server);
    assertThat(
            Programs.run(
                "sh",
                "-c",
                "grep -s ^vert.x-eventloo /proc/" + server.pid() + "/task/*/comm || true"))
        .hasLineCount(7);

    Programs.run("sh", "-c", "kill -INT " + server.pid());
    assertThat(Await.result(server.onExit()).exitValue()).isZero();
  }

  @Test
  void aConfigOnStandardInputGoesBeforeOneThatTheEnvironmentNames() throws IOException {
    ProcessBuilder command = new ProcessBuilder(Programs.LAUNCHER, "--config-stdin");
    command
        .environment()
        .putAll(
            Map.of(
                "STEPFLOW_CONFIG",
                "none.yml",
                "STEPFLOW_PORT",
                "0",
                "STEPFLOW_LOG_FORMAT",
                "json",
                "HOSTNAME",
                "pod-1"));
    Process server = start(command);
    server.getOutputStream().write("{}".getBytes(UTF_8));
    server.getOutputStream().close();
    int port = portOf(server);
    assertThat(awaitLine(server.errorReader(UTF_8), "listens on").get("message").asText())
        .startsWith("pod-1 ")
        .endsWith(":" + port);
  }
}
