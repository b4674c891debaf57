package dev.stepgate.cli;

import static dev.stepgate.testing.TestGateway.execute;
import static dev.stepgate.testing.TestGateway.json;
import static org.assertj.core.api.Assertions.assertThat;

import dev.stepgate.json.Json;
import dev.stepgate.testing.Await;
import dev.stepgate.testing.TestGateway;
import java.net.http.HttpResponse;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Values that are each within the limits, and together would fill the heap. */
class LargeValuesIT extends SmallHeapCase {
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
    assertThat(run(keeping, "1,1")).contains("\"completed\":2");
  }

  @Test
  void aRunThatKeepsLittleOfItsLargeResultsHoldsLittle() {
    String flow =
        "{'steps':[{'id':'s','component':'/w/labelled','input':8000000}],'output':{'$step':'s','path':'$.label'}}";

    Json run = Json.parse(run(flow, "1" + ",1".repeat(39)));

    assertThat(run.toString()).contains("\"completed\":40");
    assertThat(get("/api/v1/runs/" + run.get("runId").asString() + "/items").body())
        .contains("\"done\"");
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
        "{\"maxConcurrency\":32,\"input\":[true"
            + ",false".repeat(1400)
            + "],\"flowId\":"
            + flowId(flow)
            + "}";
    String run = "/api/v1/runs/" + json(post("/api/v1/runs", request)).get("runId").asText();
    Await.until(
        () -> get(run + "?fields=itemCounts").body(),
        counts -> counts.contains("\"completed\":1400"));

    killAndLaunch(onSqlite());

    assertThat(get(run).body()).contains("\"gates\"");
    assertThat(post(run + "/steps/ask/answer", "{\"value\":1,\"itemIndex\":0}").statusCode())
        .isEqualTo(200);
    assertThat(get(run + "?wait=true&fields=status").body()).contains("completed");
  }

  @Test
  void aResumeTakesOverResultsJustUnderItsLimit() {
    String flow =
        "{'steps':[{'id':'s','component':'/w/make','input':8000000},{'id':'f','component':'/builtin/fail','input':{'message':'no','data':{'$expr':'size(steps.s)'}}}],'output':{'$step':'f'}}";
    String failed = Json.parse(run(flow, "1,1,1")).get("runId").asString();

    assertThat(post("/api/v1/runs/" + failed + "/resume", "{\"wait\":true}").body())
        .contains("\"failed\":3");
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
  void aRunWhoseErrorsOutgrowTheHeapCanStillBeLookedAt() {
    String flow =
        "{'steps':[{'id':'s','component':'/w/fail','input':2000000}],'output':{'$step':'s'}}";
    String refusal = run(flow, "1" + ",1".repeat(99));
    String run = "/api/v1/runs/" + refusal.replaceFirst(".* run (\\S+) .*", "$1");

    List<CompletableFuture<HttpResponse<String>>> looks =
        Stream.generate(() -> TestGateway.sendTo("GET", url + run, null)).limit(4).toList();

    assertThat(refusal).contains("larger than one answer may be");
    assertThat(looks.stream().map(look -> Await.result(look).statusCode())).containsOnly(200);
  }

  @Test
  void aResumeIsNotChargedForRoundsThatItDrops() {
    String flow =
        "{'steps':[{'id':'s','component':'/w/make','input':8000000,'repeat':{'until':'index >= 7'}},{'id':'f','component':'/builtin/fail','input':{'message':'no','data':{'$expr':'size(steps.s)'}}}],'output':{'$step':'f'}}";
    String failed = Json.parse(run(flow, "1")).get("runId").asString();

    assertThat(post("/api/v1/runs/" + failed + "/resume", "{\"wait\":true}").body())
        .contains("8000000");
  }

  @Test
  void relayedCallbacksAreNotHeldWhileTheirAnswersAreAwaited() throws Exception {
    killAndLaunch("gateway: { callbacks: relay, caller: { dialect: snake } }");
    List<Stream<String>> open = new ArrayList<>();
    try {
      while (open.size() < 40) {
        Stream<String> events = TestGateway.streamFrom(url, execute("/w/ask", "8000000")).body();
        open.add(events);
        assertThat(events.iterator().next().length()).isGreaterThan(8_000_000);
      }
      otherCallsGoOn();
    } finally {
      open.forEach(Stream::close);
      killAndLaunch(onSqlite());
    }
  }

  @Test
  void theEventsOfARunThatFillsTheInMemoryStoreCanBeRead() throws Exception {
    killAndLaunch("");
    try {
      String flow =
          "{'steps':[{'id':'s','component':'/w/labelled','input':200000}],'output':{'$step':'s','path':'$.label'}}";
      String events =
          "/api/v1/runs/"
              + Json.parse(run(flow, "1" + ",1".repeat(799))).get("runId").asString()
              + "/events?includeResults=true";

      assertThat(get(events).body().length()).isGreaterThan(800 * 200_000);
    } finally {
      killAndLaunch(onSqlite());
    }
  }
}
