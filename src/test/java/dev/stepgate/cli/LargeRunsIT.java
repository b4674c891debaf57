package dev.stepgate.cli;

import static dev.stepgate.testing.TestGateway.json;
import static org.assertj.core.api.Assertions.assertThat;

import dev.stepgate.testing.Await;
import dev.stepgate.testing.Exchange;
import dev.stepgate.testing.TestGateway;
import java.net.http.HttpResponse;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Runs whose values are each within the limits, and together would fill the heap. */
class LargeRunsIT extends SmallHeapCase {
  private static final String TOO_LARGE = "larger than one answer may be";
  private static final String MAKING =
      "{'steps':[{'id':'s','component':'/w/make','input':8000000}],'output':{'$step':'s'}}";

  private static String items(int count) {
    return "1" + ",1".repeat(count - 1);
  }

  /** A flow that makes a large value, and then fails. */
  private static String failingAfterMaking(String moreKeys) {
    return "{'steps':[{'id':'s','component':'/w/make','input':8000000"
        + moreKeys
        + "},{'id':'f','component':'/builtin/fail','input':{'message':'no','data':{'$expr':'size(steps.s)'}}}],'output':{'$step':'f'}}";
  }

  /** The path of a run whose first item waits at a gate, and whose others hold 55 MB. */
  private static String runThatHoldsMostOfItsPool() {
    String flow =
        "{'steps':[{'id':'s','component':'/w/make','input':100000},{'id':'ask','component':'/builtin/gate','input':{}}],"
            + "'output':{'$if':{'$input':'$'},'then':{'$step':'ask'},'else':{'$step':'s'}}}";
    String run = begin(flow, "'maxConcurrency':32,'input':[true" + ",false".repeat(550) + "]");
    awaitCompleted(run, 550);
    return run;
  }

  private static void awaitCompleted(String run, int items) {
    Await.until(
        () -> json(get(run + "?fields=itemCounts")).at("/itemCounts/completed").asInt(),
        completed -> completed == items);
  }

  private static String runsGet(String run) {
    return TestGateway.message(
        "runs/get", "{\"includeResults\":true,\"runId\":" + json(get(run)).get("runId") + "}");
  }

  private static void cancel(String run) {
    assertThat(post(run + "/cancel", "{}").statusCode()).isEqualTo(200);
  }

  /** Of each answer its size, or for a refusal its status. */
  private static List<Integer> sizes(int count, String method, String path, String body) {
    return atOnce(
        count,
        () ->
            TestGateway.sendTo(method, url + path, body)
                .thenApply(
                    answer ->
                        answer.statusCode() == 200 ? answer.body().length() : answer.statusCode()));
  }

  @Test
  void aRunWhoseResultsOutgrowTheHeapFailsAlone() {
    String refusal = run(MAKING, items(24));

    assertThat(refusal).contains("413", TOO_LARGE);
    String run = pathOf(refusal);
    assertThat(get(run + "?fields=status,reason").body())
        .contains("failed", "than this heap allows");
    assertThat(get(run).body()).contains("itemDetails");
    assertThat(get(run + "/items").body()).contains(TOO_LARGE);
    assertThat(post(run + "/resume", "{}").body()).contains("413", "a resume can take over");
    assertThat(run(MAKING, items(2))).contains("\"completed\":2");
  }

  @Test
  void aRunThatKeepsNothingOrLittleOfItsLargeResultsHoldsLittle() {
    String discarding =
        "{'steps':[{'id':'s','component':'/w/make','input':8000000,'mustExecute':true}],'output':'done'}";
    assertThat(run(discarding, items(24))).contains("\"completed\":24");

    String answer = run(labelling(8_000_000), items(40));

    assertThat(answer).contains("\"completed\":40");
    assertThat(get(pathOf(answer) + "/items").body()).contains("\"done\"");
  }

  @Test
  void resultsJustUnderTheLimitOfAnAnswerReachManyReaders() {
    String run = pathOf(run(MAKING, items(5)));
    String smaller = pathOf(run(MAKING, items(3)));

    assertThat(sizes(6, "GET", run + "/items", null)).allMatch(size -> size > 40_000_000);
    assertThat(sizes(6, "POST", "/", runsGet(smaller))).allMatch(size -> size > 24_000_000);
    assertThat(post("/", runsGet(run)).body()).contains(TOO_LARGE);
  }

  @ParameterizedTest
  @ValueSource(booleans = {false, true})
  void runsThatEndTogetherWithLargeResultsAreAnsweredInTurn(boolean inMemory) throws Exception {
    String flow =
        "{'steps':[{'id':'s','component':'/w/make','input':100000}],'output':{'$step':'s'}}";

    withServer(
        "",
        inMemory ? "" : onSqlite(),
        () ->
            assertThat(
                    sizes(
                        5,
                        "POST",
                        "/api/v1/runs",
                        request(flow, "'wait':true,'input':[" + items(300) + "]")))
                .allMatch(size -> size > 30_000_000));
  }

  @Test
  void manyReadersOfOneRunInMemoryDoNotCountAsManyRuns() throws Exception {
    withServer(
        "",
        "",
        () -> {
          String open =
              begin(
                  "{'steps':[{'id':'s','component':'/builtin/gate','input':{}}],'output':{'$step':'s'}}",
                  "'input':[1]");
          String read = pathOf(run("{'output':{'$input':'$'}}", text(4_000_000)));
          List<CompletableFuture<Integer>> readers =
              Stream.generate(
                      () ->
                          TestGateway.sendTo("GET", url + read + "/items", null)
                              .thenApply(HttpResponse::statusCode))
                  .limit(100)
                  .toList();

          do {
            assertThat(run(labelling(2_000_000), "1")).contains("\"completed\":1");
          } while (!readers.stream().allMatch(CompletableFuture::isDone));

          assertThat(readers.stream().map(Await::result)).containsOnly(200);
          cancel(open);
        });
  }

  @Test
  void whileARunHoldsMostOfItsPoolLargeRunsAreTurnedAwayAndAllElseIsServed() {
    String ended = pathOf(run(MAKING, items(5)));
    String open = runThatHoldsMostOfItsPool();
    String large = request("{'output':1}", "'input':[" + text(3_000_000) + "]");

    assertThat(sizes(8, "GET", open + "/items", null)).containsOnly(413);
    assertThat(get(ended + "/items").body()).hasSizeGreaterThan(40_000_000);
    assertThat(post("/api/v1/runs", large).statusCode()).isEqualTo(503);
    cancel(open);
    assertThat(post("/api/v1/runs", large).statusCode()).isEqualTo(202);
  }

  @Test
  void aRunThatHoldsMostOfItsPoolOutlivesARestart() throws Exception {
    String run = runThatHoldsMostOfItsPool();

    restart();

    assertThat(get(run).body()).contains("\"gates\"");
    assertThat(post(run + "/steps/ask/answer", "{\"value\":1,\"itemIndex\":0}").statusCode())
        .isEqualTo(200);
    assertThat(get(run + "?wait=true&fields=status").body()).contains("completed");
  }

  @ParameterizedTest
  @ValueSource(
      strings = {
        "'/w/fail','input':1000000",
        "'/builtin/fail','input':{'message':'no','unread':{'$variable':'big'}}"
      })
  void stepsThatWaitToRetryHoldNeitherErrorsNorInputs(String call) throws Exception {
    String flow =
        "{'steps':[{'id':'s','component':"
            + call
            + ",'onError':{'action':'retry','baseDelay':'1h','maxDelay':'1h'}}],"
            + "'output':{'$if':{'$input':'$'},'then':{'$step':'s'},'else':'last'}}";

    String run =
        begin(
            flow,
            "'variables':{'big':"
                + text(1_000_000)
                + "},'input':["
                + "true,".repeat(300)
                + "false]");

    awaitCompleted(run, 1);
    restart();

    assertThat(json(get(run)).at("/items/running").asInt()).isEqualTo(300);
    cancel(run);
  }

  @Test
  void stepsThatWaitForTheirTurnDoNotHoldLargeInputs() {
    String flow =
        "{'steps':[{'id':'s','component':'/builtin/log','forEach':{'over':{'$input':'$'},'maxConcurrency':300},"
            + "'input':{'message':'x','level':'debug','unread':{'$variable':'big'}}}],'output':{'$step':'s'}}";
    String fields =
        "'wait':true,'variables':{'big':" + text(1_000_000) + "},'input':[[" + items(300) + "]]";

    assertThat(post("/api/v1/runs", request(flow, fields)).body()).contains("\"completed\":1");
  }

  @Test
  void furtherItemsWaitWhileLargeGatesAreOpen() {
    String flow =
        "{'steps':[{'id':'ask','component':'/builtin/gate','input':{'prompt':{'$variable':'big'}}},"
            + "{'id':'nap','component':'/builtin/sleep','input':{'duration':'1h'},'mustExecute':true}],'output':{'$step':'ask'}}";
    int fitting = largestMessage() / 1_000_000 + 1;

    String run =
        begin(
            flow,
            "'maxConcurrency':1,'variables':{'big':"
                + text(1_000_000)
                + "},'input':["
                + items(300)
                + "]");

    Await.until(() -> json(get(run)).path("gates").size(), open -> open == fitting);
    post(run + "/steps/ask/answer", "{\"value\":1,\"itemIndex\":0}");
    Await.until(
        () -> json(get(run)).path("gates").findValuesAsText("itemIndex"),
        open -> open.size() == fitting && open.contains("" + fitting));
    cancel(run);
  }

  @Test
  void aRunWhoseErrorsOutgrowTheHeapCanStillBeLookedAt() {
    String flow =
        "{'steps':[{'id':'s','component':'/w/fail','input':2000000}],'output':{'$step':'s'}}";

    String refusal = run(flow, items(100));

    assertThat(refusal).contains(TOO_LARGE);
    assertThat(atOnce(4, () -> TestGateway.sendTo("GET", url + pathOf(refusal), null)))
        .allMatch(look -> look.statusCode() == 200);
  }

  @Test
  void aWorkerThatSubmitsWithoutEndFailsItsOwnRun() {
    String waiting =
        flowId(
            "{'steps':[{'id':'s','component':'/builtin/gate','input':{}}],'output':{'$step':'s'}}");
    String submission = "{\"flowId\":" + waiting + ",\"inputs\":[" + text(60_000) + "]}";
    String run = begin(TestGateway.oneStep("/w/held"), "'input':[1]");
    Exchange call = Await.next(HELD);
    CompletableFuture<String> ended =
        TestGateway.sendTo("GET", url + run + "?wait=true&fields=status,reason", null)
            .thenApply(HttpResponse::body);

    // That many would hold more than the whole heap.
    for (int sent = 0; sent < 5000 && !ended.isDone(); sent++) {
      Await.result(CompletableFuture.anyOf(call.ask("runs/submit", submission), ended));
    }

    assertThat(Await.result(ended)).contains("failed", "than this heap allows");
  }

  @Test
  void aDocumentCanPassThroughNestedSubflows() {
    String flow =
        "{'flows':{'f':{'steps':[{'id':'s','flow':'f','input':{'left':{'$expr':'input.left - 1'},'doc':{'$input':'$.doc'}}}],"
            + "'output':{'$if':{'$expr':'input.left > 1'},'then':{'$step':'s'},'else':'bottom'}}},"
            + "'steps':[{'id':'s','flow':'f','input':{'$input':'$'}}],'output':{'$step':'s'}}";

    assertThat(run(flow, "{'left':15,'doc':" + text(3 << 20) + "}")).contains("bottom");
  }

  @Test
  void aResumeTakesOverResultsJustUnderItsLimit() {
    String failed = pathOf(run(failingAfterMaking(""), items(3)));

    assertThat(post(failed + "/resume", "{\"wait\":true}").body()).contains("\"failed\":3");
  }

  @Test
  void aResumeIsNotChargedForRoundsThatItDrops() {
    String failed = pathOf(run(failingAfterMaking(",'repeat':{'until':'index >= 7'}"), "1"));

    assertThat(post(failed + "/resume", "{\"wait\":true}").body()).contains("8000000");
  }

  @Test
  void anAnswerThatTakesTwoReadsDoesNotWaitForItself() {
    String flow =
        "{'steps':[{'id':'f','component':'/builtin/fail','input':{'message':'no'}}],'output':{'$step':'f'}}";
    String failed = pathOf(run(flow, text(14_000_000)));

    assertThat(post(failed + "/resume?fields=status,items.input", "{\"wait\":true}").body())
        .contains("failed")
        .hasSizeGreaterThan(14_000_000);
  }

  @Test
  void theEventsOfARunThatFillsTheInMemoryStoreCanBeRead() throws Exception {
    withServer(
        "",
        "",
        () ->
            assertThat(
                    get(pathOf(run(labelling(200_000), items(300))) + "/events?includeResults=true")
                        .body()
                        .length())
                .isGreaterThan(300 * 200_000));
  }
}
