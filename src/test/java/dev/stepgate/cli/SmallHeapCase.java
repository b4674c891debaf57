package dev.stepgate.cli;

import static dev.stepgate.testing.TestGateway.execute;
import static dev.stepgate.testing.TestGateway.json;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import dev.stepgate.json.Json;
import dev.stepgate.testing.Await;
import dev.stepgate.testing.Exchange;
import dev.stepgate.testing.Programs;
import dev.stepgate.testing.TestGateway;
import dev.stepgate.testing.WireWorker;
import java.io.IOException;
import java.net.http.HttpResponse;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.UUID;
import java.util.regex.Pattern;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.io.TempDir;

/** A server in a heap of 256 MB, which would exit if it ran out of memory. */
abstract class SmallHeapCase {
  static final String VALUE = "/builtin/value";
  private static final Pattern NAMED_SIZE =
      Pattern.compile("limits\\.max\\w+Bytes \\((\\d+) bytes\\)");

  @TempDir static Path folder;
  static String url;
  private static WireWorker worker;
  private static Process server;

  @BeforeAll
  static void start() throws IOException {
    worker = new WireWorker().script(SmallHeapCase::work);
    launch(onSqlite());
  }

  static String onSqlite() {
    return "storageConfig: { type: sqlite, databaseUrl: 'sqlite:" + folder.resolve("db") + "' }";
  }

  static void killAndLaunch(String settings) throws IOException, InterruptedException {
    server.destroyForcibly().waitFor();
    launch(settings);
  }

  private static void launch(String settings) throws IOException {
    Path config =
        Files.writeString(
            folder.resolve("config.yml"), TestGateway.pool(TestGateway.urls(worker)) + settings);
    ProcessBuilder command =
        new ProcessBuilder(
                Programs.LAUNCHER,
                "serve",
                "--port",
                "0",
                "--config",
                config.toString(),
                "--flows",
                folder.toString())
            .redirectError(folder.resolve("log").toFile());
    command.environment().put("STEPGATE_JAVA_OPTS", "-Xmx256m");
    server = command.start();
    url = "http://127.0.0.1:" + Json.parse(server.inputReader(UTF_8).readLine()).get("port");
  }

  /** Echoes, or makes a text of the size that it is given, to return, store or fail with. */
  private static void work(Exchange call) {
    Json params = Json.parse(call.body()).get("params");
    String input = params.get("input").toString();
    switch (params.get("component").asString()) {
      case "/make" -> call.output(text(Integer.parseInt(input)));
      case "/labelled" ->
          call.output("{\"label\":\"done\",\"text\":" + text(Integer.parseInt(input)) + "}");
      case "/store" ->
          call.output(
              call.callback(
                      "blobs/put",
                      "{\"data\":[\""
                          + UUID.randomUUID()
                          + "\","
                          + text(Integer.parseInt(input))
                          + "]}")
                  .toString());
      case "/fail" ->
          call.json(
              200,
              "{\"jsonrpc\":\"2.0\",\"id\":"
                  + call.id()
                  + ",\"error\":{\"code\":-32100,\"message\":\"no\",\"data\":"
                  + text(Integer.parseInt(input))
                  + "}}");
      case "/ask" ->
          call.stream()
              .event(
                  TestGateway.message(
                      "blobs/put", "{\"data\":" + text(Integer.parseInt(input)) + "}"));
      default -> call.output(input);
    }
  }

  @AfterAll
  static void stop() throws InterruptedException {
    server.destroyForcibly().waitFor();
    worker.close();
  }

  @AfterEach
  void otherCallsGoOn() throws IOException {
    assertThat(server.isAlive()).isTrue();
    assertThat(Files.readString(folder.resolve("log")))
        .doesNotContain("OutOfMemory", "unexpectedly");
    assertThat(post("/", execute("/w/x", "7")).body()).contains("\"output\":7");
  }

  static HttpResponse<String> post(String path, String body) {
    return Await.result(TestGateway.sendTo("POST", url + path, body));
  }

  static HttpResponse<String> get(String path) {
    return Await.result(TestGateway.sendTo("GET", url + path, null));
  }

  static String flowId(String flow) {
    return json(post("/api/v1/flows", "{\"flow\":" + flow.replace('\'', '"') + "}"))
        .get("flowId")
        .toString();
  }

  static String run(String flow, String inputs) {
    HttpResponse<String> stored =
        post("/api/v1/flows", "{\"flow\":" + flow.replace('\'', '"') + "}");
    return stored.statusCode() != 200
        ? stored.body()
        : post(
                "/api/v1/runs",
                "{\"flowId\":"
                    + json(stored).get("flowId")
                    + ",\"wait\":true,\"input\":["
                    + inputs
                    + "]}")
            .body();
  }

  static String text(int size) {
    return "\"" + "x".repeat(size) + "\"";
  }

  /** The size that the refusal of a far larger body names. */
  static int largestMessage() {
    HttpResponse<String> refused = post("/", execute(VALUE, text(70 << 20)));
    assertThat(refused.statusCode()).isEqualTo(413);
    return Integer.parseInt(
        NAMED_SIZE.matcher(refused.body()).results().findFirst().orElseThrow().group(1));
  }
}
