package dev.stepgate.cli;

import static dev.stepgate.testing.TestGateway.execute;
import static dev.stepgate.testing.TestGateway.json;
import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import dev.stepgate.testing.Await;
import dev.stepgate.testing.Exchange;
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

/** Messages that are each within the limits, and together would fill the heap. */
class LargeValuesIT extends SmallHeapCase {
  @ParameterizedTest
  @ValueSource(strings = {"blob", "blobs/get", "items", "events?includeResults=true"})
  void manyReadersOfOneLargeValueAllGetIt(String what) {
    String value = text(largestMessage() / 2);
    String blob = blobId(value);
    String run = pathOf(run("{'output':{'$input':'$'}}", value));
    Supplier<CompletableFuture<HttpResponse<String>>> read =
        () ->
            switch (what) {
              case "blob" -> TestGateway.sendTo("GET", url + "/api/v1/blobs/" + blob, null);
              case "blobs/get" ->
                  TestGateway.sendTo(
                      "POST",
                      url + "/",
                      TestGateway.message(what, "{\"blob_id\":\"" + blob + "\"}"));
              default -> TestGateway.sendTo("GET", url + run + "/" + what, null);
            };

    assertThat(atOnce(40, () -> read.get().thenApply(answer -> answer.body().length())))
        .allMatch(size -> size > value.length());
  }

  @ParameterizedTest
  @ValueSource(strings = {"/w/make", "/w/store"})
  void manyRunsWhoseWorkersSendLargeValuesAllComplete(String component) {
    String flow =
        "{'steps':[{'id':'s','component':'"
            + component
            + "','input':8000000,'mustExecute':true}],'output':'done'}";
    String request = request(flow, "'wait':true,'input':[1]");

    assertThat(atOnce(32, () -> TestGateway.sendTo("POST", url + "/api/v1/runs", request)))
        .allMatch(answer -> answer.body().contains("\"done\""));
  }

  @Test
  void manyRepeatsOfARequestWithALargeResultAllGetIt() {
    String request = request(TestGateway.oneStep("/w/make"), "'wait':true,'input':[10000000]");
    Supplier<CompletableFuture<Integer>> send =
        () ->
            TestGateway.sendTo("POST", url + "/api/v1/runs", request, "Idempotency-Key", "large")
                .thenApply(answer -> answer.body().length());
    int size = Await.result(send.get());

    assertThat(size).isGreaterThan(10_000_000);
    assertThat(atOnce(40, send)).containsOnly(size);
  }

  @Test
  void manyLargeMessagesAtOnceAreServedOrToldToComeBack() {
    String value = text(largestMessage() / 2);
    String id = blobId(value);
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
  void relayedCallbacksAreNotHeldWhileTheirAnswersAreAwaited() throws Exception {
    List<Stream<String>> open = new ArrayList<>();
    try {
      withServer(
          "",
          "gateway: { callbacks: relay, caller: { dialect: snake } }",
          () -> {
            while (open.size() < 40) {
              Stream<String> events =
                  TestGateway.streamFrom(url, execute("/w/ask", "8000000")).body();
              open.add(events);
              assertThat(events.iterator().next().length()).isGreaterThan(8_000_000);
            }
          });
    } finally {
      open.forEach(Stream::close);
    }
  }

  @Test
  void aLargeCallbackThatWaitsForARunLeavesRoomForThatRunsReplies() {
    int size = largestMessage() - 1000;
    String flow = labelling(size);
    String params = "{\"flow_id\":" + flowId(flow) + ",\"input\":" + text(size) + "}";
    Exchange call = heldCall();

    assertThat(call.callback("flows/evaluate", params).toString()).contains("done");
    call.output("1");
  }

  @Test
  void aLargeAnswerThatWaitsForASlotLeavesRoomForTheSlotsHolder() throws Exception {
    withServer(
        ", maxConcurrency: 1",
        onSqlite(),
        () -> {
          String value = text(14_000_000);
          String fetch = "{\"blob_id\":\"" + blobId(value) + "\"}";
          String flow =
              "{'steps':[{'id':'ask','component':'/builtin/gate','input':{},'mustExecute':true}],'output':{'$input':'$'}}";
          String run = begin(flow, "'input':[" + value + "]");
          Await.until(() -> json(get(run)).path("gates").size(), gates -> gates == 1);
          String await =
              "{\"wait\":true,\"includeResults\":true,\"runId\":"
                  + json(get(run)).get("runId")
                  + "}";
          Exchange waiter = heldCall();
          CompletableFuture<JsonNode> result = waiter.ask("runs/get", await);
          Exchange holder = heldCall();

          post(run + "/steps/ask/answer", "{\"value\":1}");
          // By the last of these the waiter's answer has long been read.
          for (int i = 0; i < 4; i++) {
            assertThat(holder.callback("blobs/get", fetch).toString())
                .hasSizeGreaterThan(value.length());
          }
          assertThat(result).isNotDone();
          holder.output("1");

          assertThat(Await.result(result).toString()).hasSizeGreaterThan(value.length());
          waiter.output("1");
        });
  }

  private static Exchange heldCall() {
    CompletableFuture<?> unused = TestGateway.sendTo("POST", url + "/", execute("/w/held", "1"));
    return Await.next(HELD);
  }

  private static String blobId(String value) {
    return json(post("/api/v1/blobs", "{\"data\":" + value + "}")).get("blobId").asText();
  }
}
