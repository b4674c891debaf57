package dev.stepgate.cli;

import static dev.stepgate.testing.TestGateway.execute;
import static dev.stepgate.testing.TestGateway.json;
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
import java.util.List;
import java.util.UUID;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.function.Supplier;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.io.TempDir;

/** A server in a heap of 256 MB, which would exit if it ran out of memory. */
abstract class SmallHeapCase {
  static final String VALUE = "/builtin/value";

  /** The calls of {@code /w/held}, which a test answers by hand. */
  static final BlockingQueue<Exchange> HELD = new LinkedBlockingQueue<>();

  private static final Pattern RUN_ID = Pattern.compile("\\w{8}(-\\w{4}){3}-\\w{12}");
  private static final Pattern NAMED_SIZE =
      Pattern.compile("limits\\.max\\w+Bytes \\((\\d+) bytes\\)");

  @TempDir static Path folder;
  static String url;
  private static WireWorker worker;
  private static Process server;

  @BeforeAll
  static void start() throws IOException {
    worker = new WireWorker().script(SmallHeapCase::work);
    launch("", onSqlite());
  }

  static String onSqlite() {
    return "storageConfig: { type: sqlite, databaseUrl: 'sqlite:" + folder.resolve("db") + "' }";
  }

  /** The body of a test. */
  interface Check {
    void run() throws Exception;
  }

  /** Checks a server with more keys of its pool and other settings, and brings back the usual. */
  static void withServer(String poolKeys, String settings, Check check) throws Exception {
    killAndLaunch(poolKeys, settings);
    try {
      check.run();
      assertServes();
    } finally {
      restart();
    }
  }

  static void restart() throws IOException, InterruptedException {
    killAndLaunch("", onSqlite());
  }

  private static void killAndLaunch(String poolKeys, String settings)
      throws IOException, InterruptedException {
    server.destroyForcibly().waitFor();
    launch(poolKeys, settings);
  }

  private static void launch(String poolKeys, String settings) throws IOException {
    Path config =
        Files.writeString(
            folder.resolve("config.yml"),
            TestGateway.pool(TestGateway.urls(worker) + poolKeys) + settings);
    ProcessBuilder command =
        Programs.serve(config, "--flows", folder.toString())
            .redirectError(folder.resolve("log").toFile());
    command.environment().put("STEPGATE_JAVA_OPTS", "-Xmx256m");
    server = command.start();
    url = "http://127.0.0.1:" + Programs.portOf(server);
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
      case "/held" -> HELD.add(call);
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
    assertServes();
  }

  private static void assertServes() throws IOException {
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
    HttpResponse<String> stored =
        post("/api/v1/flows", "{\"flow\":" + flow.replace('\'', '"') + "}");
    assertThat(stored.statusCode()).as(stored.body()).isEqualTo(200);
    return json(stored).get("flowId").toString();
  }

  /** The body of a request for a run; its other fields are written with single quotes. */
  static String request(String flow, String fields) {
    return "{\"flowId\":" + flowId(flow) + "," + fields.replace('\'', '"') + "}";
  }

  static String run(String flow, String inputs) {
    return post("/api/v1/runs", request(flow, "'wait':true,'input':[" + inputs + "]")).body();
  }

  /** Starts a run without waiting, and returns its path. */
  static String begin(String flow, String fields) {
    return pathOf(post("/api/v1/runs", request(flow, fields)).body());
  }

  /** The path of the run that an answer or a refusal names. */
  static String pathOf(String answer) {
    return "/api/v1/runs/" + RUN_ID.matcher(answer).results().findFirst().orElseThrow().group();
  }

  /** Sends that many requests at once, and gives what each came to. */
  static <T> List<T> atOnce(int count, Supplier<CompletableFuture<T>> send) {
    return Stream.generate(send).limit(count).toList().stream().map(Await::result).toList();
  }

  /** A flow that keeps only a word of a reply of that size. */
  static String labelling(int size) {
    return "{'steps':[{'id':'s','component':'/w/labelled','input':%d}],'output':{'$step':'s','path':'$.label'}}"
        .formatted(size);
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
