package dev.stepgate.cli;

import static dev.stepgate.testing.TestGateway.execute;
import static dev.stepgate.testing.TestGateway.json;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import dev.stepgate.json.ContentId;
import dev.stepgate.json.Json;
import dev.stepgate.testing.Await;
import dev.stepgate.testing.Exchange;
import dev.stepgate.testing.Programs;
import dev.stepgate.testing.TestGateway;
import dev.stepgate.testing.WireWorker;
import java.io.IOException;
import java.net.InetAddress;
import java.net.Socket;
import java.net.URI;
import java.net.http.HttpResponse;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.UUID;
import java.util.concurrent.CompletableFuture;
import java.util.function.Function;
import java.util.function.IntFunction;
import java.util.function.Supplier;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** A server in a heap of 256 MB, at and past each limit. It would exit if it ran out of memory. */
class LimitsIT {
  private static final String VALUE = "/builtin/value";
  private static final Pattern NAMED_SIZE =
      Pattern.compile("limits\\.max\\w+Bytes \\((\\d+) bytes\\)");

  @TempDir static Path folder;
  private static WireWorker worker;
  private static Process server;
  private static String url;

  @BeforeAll
  static void start() throws IOException {
    worker = new WireWorker().script(LimitsIT::work);
    Files.writeString(
        folder.resolve("config.yml"),
        TestGateway.pool(TestGateway.urls(worker))
            + "storageConfig: { type: sqlite, databaseUrl: 'sqlite:"
            + folder.resolve("db")
            + "' }");
    launch();
  }

  private static void launch() throws IOException {
    ProcessBuilder command =
        new ProcessBuilder(
                Programs.LAUNCHER,
                "serve",
                "--port",
                "0",
                "--config",
                folder.resolve("config.yml").toString(),
                "--flows",
                folder.toString())
            .redirectError(folder.resolve("log").toFile());
    command.environment().put("STEPGATE_JAVA_OPTS", "-Xmx256m");
    server = command.start();
    url = "http://127.0.0.1:" + Json.parse(server.inputReader(UTF_8).readLine()).get("port");
  }

  /** Echoes, or makes a text of the size that it is given, to return or to store. */
  private static void work(Exchange call) {
    Json params = Json.parse(call.body()).get("params");
    String input = params.get("input").toString();
    switch (params.get("component").asString()) {
      case "/make" -> call.output(text(Integer.parseInt(input)));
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

  private static HttpResponse<String> post(String path, String body) {
    return Await.result(TestGateway.sendTo("POST", url + path, body));
  }

  private static HttpResponse<String> get(String path) {
    return Await.result(TestGateway.sendTo("GET", url + path, null));
  }

  private static String flowId(String flow) {
    return json(post("/api/v1/flows", "{\"flow\":" + flow.replace('\'', '"') + "}"))
        .get("flowId")
        .toString();
  }

  private static String run(String flow, String inputs) {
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

  private static String text(int size) {
    return "\"" + "x".repeat(size) + "\"";
  }

  /** The size that the refusal of a far larger body names. */
  private static int largestMessage() {
    HttpResponse<String> refused = post("/", execute(VALUE, text(70 << 20)));
    assertThat(refused.statusCode()).isEqualTo(413);
    return Integer.parseInt(
        NAMED_SIZE.matcher(refused.body()).results().findFirst().orElseThrow().group(1));
  }

  @Test
  void aMessageJustUnderTheLimitPassesThroughCallsBlobsAndRuns() {
    String value = text(largestMessage() - 4096);

    assertThat(post("/", execute("/w/x", value)).body().length()).isGreaterThan(value.length());
    String id = json(post("/api/v1/blobs", "{\"data\":" + value + "}")).get("blobId").asText();
    assertThat(get("/api/v1/blobs/" + id).body().length()).isGreaterThan(value.length());
    assertThat(run(TestGateway.oneStep("/w/x"), value).length()).isGreaterThan(value.length());
  }

  @ParameterizedTest
  @ValueSource(strings = {"blob", "blobs/get", "items", "events?includeResults=true"})
  void manyReadersOfOneLargeValueAllGetIt(String what) {
    String value = text(largestMessage() / 2);
    String blob = json(post("/api/v1/blobs", "{\"data\":" + value + "}")).get("blobId").asText();
    String run = Json.parse(run("{'output':{'$input':'$'}}", value)).get("runId").asString();
    Supplier<CompletableFuture<HttpResponse<String>>> read =
        () ->
            switch (what) {
              case "blob" -> TestGateway.sendTo("GET", url + "/api/v1/blobs/" + blob, null);
              case "blobs/get" ->
                  TestGateway.sendTo(
                      "POST",
                      url + "/",
                      TestGateway.message(what, "{\"blob_id\":\"" + blob + "\"}"));
              default -> TestGateway.sendTo("GET", url + "/api/v1/runs/" + run + "/" + what, null);
            };

    List<CompletableFuture<Integer>> sizes =
        IntStream.range(0, 40)
            .mapToObj(n -> read.get().thenApply(answer -> answer.body().length()))
            .toList();

    assertThat(sizes.stream().map(Await::result)).allMatch(size -> size > value.length());
  }

  @ParameterizedTest
  @ValueSource(strings = {"/w/make", "/w/store"})
  void manyRunsWhoseWorkersSendLargeValuesAllComplete(String component) {
    String flow =
        "{'steps':[{'id':'s','component':'"
            + component
            + "','input':8000000,'mustExecute':true}],'output':'done'}";
    String request = "{\"wait\":true,\"input\":[1],\"flowId\":" + flowId(flow) + "}";

    List<CompletableFuture<HttpResponse<String>>> runs =
        IntStream.range(0, 32)
            .mapToObj(n -> TestGateway.sendTo("POST", url + "/api/v1/runs", request))
            .toList();

    assertThat(runs.stream().map(run -> Await.result(run).body()))
        .allMatch(body -> body.contains("\"done\""));
  }

  @Test
  void aRunWhoseResultsOutgrowTheHeapFailsAlone() {
    String keeping =
        "{'steps':[{'id':'s','component':'/w/make','input':8000000}],'output':{'$step':'s'}}";
    String dropping =
        "{'steps':[{'id':'s','component':'/w/make','input':8000000,'mustExecute':true}],'output':'done'}";
    String inputs = "1" + ",1".repeat(23);

    String refusal = run(keeping, inputs);
    assertThat(refusal).contains("413", "larger than one answer may be");
    String runId = refusal.replaceFirst(".* run (\\S+) .*", "$1");
    assertThat(get("/api/v1/runs/" + runId + "?fields=status,reason").body())
        .contains("failed", "than this heap allows");
    assertThat(get("/api/v1/runs/" + runId).body()).contains("itemDetails");
    assertThat(get("/api/v1/runs/" + runId + "/items").body())
        .contains("larger than one answer may be");
    assertThat(post("/api/v1/runs/" + runId + "/resume", "{}").body())
        .contains("413", "a resume can take over");
    Json dropped = Json.parse(run(dropping, inputs + ",1".repeat(16)));
    assertThat(dropped.toString()).contains("\"completed\":40");
    assertThat(get("/api/v1/runs/" + dropped.get("runId").asString() + "/items").body())
        .contains("\"done\"");
    assertThat(run(keeping, "1,1")).contains("\"completed\":2");
  }

  @Test
  void manyRepeatsOfARequestWithALargeResultAllGetIt() {
    String request =
        "{\"wait\":true,\"input\":[10000000],\"flowId\":"
            + flowId(TestGateway.oneStep("/w/make"))
            + "}";
    Supplier<CompletableFuture<Integer>> send =
        () ->
            TestGateway.sendTo("POST", url + "/api/v1/runs", request, "Idempotency-Key", "large")
                .thenApply(answer -> answer.body().length());
    int size = Await.result(send.get());

    List<CompletableFuture<Integer>> repeats = Stream.generate(send).limit(40).toList();

    assertThat(size).isGreaterThan(10_000_000);
    assertThat(repeats.stream().map(Await::result)).containsOnly(size);
  }

  @Test
  void aRunThatHoldsOverHalfOfTheHeapOutlivesARestart() throws Exception {
    String flow =
        "{'steps':[{'id':'s','component':'/w/make','input':100000},{'id':'ask','component':'/builtin/gate','input':{}}],"
            + "'output':{'$if':{'$input':'$'},'then':{'$step':'ask'},'else':{'$step':'s'}}}";
    String request =
        "{\"maxConcurrency\":4,\"input\":[true"
            + ",false".repeat(1400)
            + "],\"flowId\":"
            + flowId(flow)
            + "}";
    String run = "/api/v1/runs/" + json(post("/api/v1/runs", request)).get("runId").asText();
    Await.until(
        () -> get(run + "?fields=itemCounts").body(),
        counts -> counts.contains("\"completed\":1400"));

    server.destroyForcibly().waitFor();
    launch();

    assertThat(get(run).body()).contains("\"gates\"");
    assertThat(post(run + "/steps/ask/answer", "{\"value\":1,\"itemIndex\":0}").statusCode())
        .isEqualTo(200);
    assertThat(get(run + "?wait=true&fields=status").body()).contains("completed");
  }

  @Test
  void aResumeTakesOverResultsJustUnderItsLimit() {
    String flow =
        "{'steps':[{'id':'s','component':'/w/make','input':8000000},{'id':'f','component':'/builtin/fail','input':{'message':'no','data':{'$expr':'size(steps.s)'}}}],'output':{'$step':'f'}}";
    String failed = Json.parse(run(flow, "1,1,1,1,1,1")).get("runId").asString();

    assertThat(post("/api/v1/runs/" + failed + "/resume", "{\"wait\":true}").body())
        .contains("\"failed\":6");
  }

  @Test
  void anAnswerThatTakesTwoReadsDoesNotWaitForItself() {
    String flow =
        "{'steps':[{'id':'f','component':'/builtin/fail','input':{'message':'no'}}],'output':{'$step':'f'}}";
    String failed = Json.parse(run(flow, text(14_000_000))).get("runId").asString();

    assertThat(
            post("/api/v1/runs/" + failed + "/resume?fields=status,items.input", "{\"wait\":true}")
                .body())
        .contains("failed")
        .hasSizeGreaterThan(14_000_000);
  }

  @Test
  void manyLargeMessagesAtOnceAreServedOrToldToComeBack() {
    String value = text(largestMessage() / 2);
    String id = json(post("/api/v1/blobs", "{\"data\":" + value + "}")).get("blobId").asText();
    List<CompletableFuture<Integer>> statuses =
        IntStream.range(0, 24)
            .mapToObj(
                n ->
                    n % 2 == 0
                        ? TestGateway.sendTo("POST", url + "/", execute("/w/x", value))
                        : TestGateway.sendTo("GET", url + "/api/v1/blobs/" + id, null))
            .map(answer -> answer.thenApply(HttpResponse::statusCode))
            .toList();

    assertThat(statuses.stream().map(Await::result)).contains(200).isSubsetOf(200, 503);
  }

  @Test
  void manySmallValuesJustUnderTheLimitAreHashedAndCounted() {
    int count = (largestMessage() - 4096) / 2;
    String list = "[" + "0,".repeat(count - 1) + "0]";

    assertThat(post("/api/v1/blobs", "{\"data\":" + list + "}").body())
        .contains(ContentId.of(list.getBytes(UTF_8)));
    assertThat(post("/", list).body()).contains("all that this heap can take apart");
    assertThat(run("{'output':1}", list.substring(1, list.length() - 1)))
        .contains("all that this heap can take apart");
    assertThat(run("{'output':1}", "0,".repeat(1_000_000) + "0")).contains("limits.maxBatchItems");
    assertThat(run("{'output':{'$expr':'input[0]'}}", list))
        .contains("all that this heap can take apart");
    assertThat(
            run(
                "{'steps':[{'id':'s','component':'/w/x','forEach':{'over':{'$input':'$'}}}],'output':{'$step':'s'}}",
                list))
        .contains("maxItems");
  }

  @Test
  void noLibrarysOwnCapOnNamesOrNumbersComesFirst() {
    String value = "{" + text(100_000) + ":" + "9".repeat(100_000) + "}";

    assertThat(post("/api/v1/blobs", "{\"data\":" + value + "}").body())
        .contains(ContentId.of(value.getBytes(UTF_8)));
    assertThat(run("{'output':{'$expr':'[input]'}}", value)).contains(value);
  }

  @Test
  void nestingWorksUpToItsLimit() {
    IntFunction<String> nested = depth -> "[".repeat(depth) + "]".repeat(depth);

    assertThat(post("/", execute("/w/x", nested.apply(254))).body()).contains(nested.apply(254));
    assertThat(run("{'output':" + nested.apply(254) + "}", "0")).contains(nested.apply(254));
    Stream.of(255, 3_000_000)
        .forEach(
            depth ->
                assertThat(post("/", execute("/w/x", nested.apply(depth))).body())
                    .contains("limits.maxDepth (256)"));
  }

  @Test
  void yamlAliasesWorkUntilTheyExplode() {
    Function<String, String> check =
        yaml ->
            post("/api/v1/files/a.yaml/check", Json.object().put("text", yaml).build().toString())
                .body();
    String laughs =
        IntStream.range(1, 30)
            .mapToObj(n -> "  - &a%d [*a%2$d, *a%2$d, *a%2$d]\n".formatted(n, n - 1))
            .collect(Collectors.joining("", "output:\n  - &a0 [1]\n", ""));

    assertThat(check.apply("output: [&a [1]" + ", *a".repeat(10_000) + ", " + text(4 << 20) + "]"))
        .doesNotContain("fatal");
    assertThat(check.apply(laughs)).contains("fatal", "aliases");
  }

  @Test
  void recursionWorksUpToItsLimit() {
    String countdown =
        "{'flows':{'f':{'steps':[{'id':'s','flow':'f','input':{'$expr':'input - 1'}}],'output':{'$if':{'$expr':'input > 1'},'then':{'$step':'s'},'else':'bottom'}}},"
            + "'steps':[{'id':'s','flow':'f','input':{'$input':'$'}}],'output':{'$step':'s'}}";

    assertThat(run(countdown, "64")).contains("bottom");
    assertThat(run(countdown, "65")).contains("limits.maxSubflowDepth (64)");
  }

  @Test
  void anExpressionWorksUpToItsCost() {
    String flow = "{'output':{'$expr':'size(lists.range(input).map(n, n * 2))'}}";

    assertThat(run(flow, "100000")).contains("\"result\":100000");
    assertThat(run(flow, "900000")).contains("expressionCost");
  }

  @Test
  void theOldestOfTooManyUnfinishedRequestsGivesWay() throws IOException {
    byte[] unfinished =
        ("GET /livez HTTP/1.1\r\nx: " + "x".repeat(30_000) + "\r\ny").getBytes(UTF_8);
    List<Socket> senders = new ArrayList<>();
    try {
      while (senders.size() < 1500) {
        Socket socket = new Socket(InetAddress.getLoopbackAddress(), URI.create(url).getPort());
        senders.add(socket);
        socket.getOutputStream().write(unfinished);
      }
      senders.get(0).setSoTimeout((int) Await.PATIENCE.toMillis());

      assertThat(new String(senders.get(0).getInputStream().readAllBytes(), UTF_8))
          .contains(" 408 ", "needed the room");
      otherCallsGoOn();
    } finally {
      for (Socket socket : senders) {
        socket.close();
      }
    }
  }
}
