package dev.stepgate.server.rpc;

import static dev.stepgate.testing.TestGateway.execute;
import static dev.stepgate.testing.TestGateway.pool;
import static dev.stepgate.testing.TestGateway.urls;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import com.fasterxml.jackson.databind.JsonNode;
import dev.stepgate.json.Json;
import dev.stepgate.protocol.RunIds;
import dev.stepgate.testing.Await;
import dev.stepgate.testing.Exchange;
import dev.stepgate.testing.Opened;
import dev.stepgate.testing.TestGateway;
import dev.stepgate.testing.WireWorker;
import io.vertx.core.Future;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.net.Socket;
import java.net.http.HttpResponse;
import java.util.Iterator;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class RelayTest {
  private static final String RUN_STATUS =
      """
      {"runId":"0190aaaa-0000-7000-8000-000000000001","flowId":"f","status":"completed","createdAt":"2026-01-02T03:04:05.123456789+00:00",
       "items":{"total":1,"completed":1,"running":0,"failed":0,"cancelled":0},
       "results":[{"itemIndex":0,"status":"completed","result":{"outcome":"success","result":"é"}}]}""";

  @RegisterExtension final Opened opened = new Opened();
  private final WireWorker worker = opened.worker();
  private final TestGateway gateway =
      opened.gateway(pool(urls(worker) + ", maxConcurrency: 1") + "gateway: { callbacks: relay }");

  /** The orchestrator's side of one streamed call. */
  private final class Caller {
    final HttpResponse<Stream<String>> response = gateway.stream(execute("/w/x", "1"));
    final Iterator<String> events =
        response.body().filter(line -> line.startsWith("data: ")).iterator();

    JsonNode next() {
      String line = events.next();
      assertThat(line).matches("[ -~]+");
      return Json.parse(line.substring("data: ".length())).tree();
    }

    int reply(JsonNode callback, String member) {
      return gateway
          .post(
              "/",
              "{\"jsonrpc\":\"2.0\",\"id\":" + callback.get("id") + "," + member + "}",
              "Stepflow-Instance-Id",
              response.headers().firstValue("Stepflow-Instance-Id").orElseThrow())
          .statusCode();
    }
  }

  private void workerAsks(String method, String params) {
    worker.script(call -> call.output(Await.result(call.ask(method, params)).toString()));
  }

  @Test
  void callbacksPassUntranslatedWhileTheCallersDialectIsUnknown() {
    workerAsks("flows/evaluate", "{\"flow_id\":\"é\"}");
    Caller caller = new Caller();
    JsonNode callback = caller.next();
    assertThat(callback.get("method").asText() + callback.get("params"))
        .isEqualTo("flows/evaluate{\"flow_id\":\"é\"}");
    assertThat(caller.reply(callback, "\"error\":{\"code\":-32011,\"message\":\"none\"}"))
        .isEqualTo(202);
    assertThat(caller.next().at("/result/output/error/code").asInt()).isEqualTo(-32011);
    assertThat(caller.events.hasNext()).isFalse();
    assertThat(caller.reply(callback, "\"result\":1")).isEqualTo(400);
  }

  @Test
  void aLargeCallbackThatGoesUnansweredHoldsUpNoOtherReply() {
    String large = "\"" + "x".repeat(400_000) + "\"";
    // One largest message then takes the whole allowance for replies.
    TestGateway tight =
        opened.gateway(
            pool(urls(worker))
                + "gateway: { callbacks: relay }\nlimits: { maxMessageBytes: 1073741824 }");
    worker.script(
        call -> call.stream().event(TestGateway.message("custom/note", "[" + large + "]")));
    Stream<String> unanswered = opened.keep(tight.stream(execute("/w/x", "1")).body());
    assertThat(unanswered.iterator().next()).contains("custom/note");

    worker.script(call -> call.stream().event(call.response("{\"output\":" + large + "}")));

    assertThat(tight.call("/w/x", "1").at("/result/output")).hasToString(large);
  }

  @Test
  void theCallersCapabilitiesReachTheWorkerWithoutTheThreshold() {
    worker.echoing();
    gateway.call("/w/x", "1");
    worker.greetings.clear();
    gateway.rpc(
        "initialize",
        "{\"runtimeProtocolVersion\":1,\"capabilities\":{\"blobApiUrl\":\"http://127.0.0.1:1/blobs\",\"blobThreshold\":9}}");
    gateway.call("/w/x", "1");
    assertThat(worker.greetings.remove().get("capabilities"))
        .hasToString("{\"blobApiUrl\":\"http://127.0.0.1:1/blobs\"}");
  }

  @Test
  void anOldWorkersSubflowBecomesARunForACurrentCallerAndLendsItsSlot() {
    gateway.rpc("initialize", "{\"runtimeProtocolVersion\":1}");
    workerAsks("flows/evaluate", "{\"flow_id\":\"f\",\"input\":{\"n\":1}}");
    Caller caller = new Caller();
    JsonNode callback = caller.next();
    assertThat(callback.get("method").asText()).isEqualTo("runs/submit");
    assertThat(callback.get("params").toString())
        .contains("\"flowId\":\"f\",\"inputs\":[{\"n\":1}],\"wait\":true");
    assertThat(RunIds.isWellFormed(callback.at("/params/subflowKey").asText())).isTrue();
    worker.echoing();
    assertThat(gateway.call("/w/inner", "2").at("/result/output").asInt()).isEqualTo(2);
    caller.reply(callback, "\"result\":" + RUN_STATUS);
    assertThat(caller.next().at("/result/output/result"))
        .hasToString("{\"result\":{\"outcome\":\"success\",\"result\":\"é\"}}");
  }

  @Test
  void blobsGoToACurrentCallersBlobApiWithOldReferencesRewritten() {
    TestGateway orchestrator = opened.gateway("plugins: {}\nroutes: {}");
    gateway.rpc(
        "initialize",
        "{\"runtimeProtocolVersion\":1,\"capabilities\":{\"blobApiUrl\":\""
            + orchestrator.url()
            + "/api/v1/blobs\"}}");
    worker.script(
        call -> {
          JsonNode id =
              call.callback(
                      "blobs/put",
                      "{\"blob_type\":\"flow\",\"data\":{\"metadata\":{\"m\":1},\"output\":{\"$from\":{\"workflow\":\"input\"},\"path\":\"n\"}}}")
                  .get("blob_id");
          call.output(
              "["
                  + id
                  + ","
                  + call.callback("blobs/get", "{\"blob_id\":" + id + "}")
                  + ","
                  + call.callback("flows/get_metadata", "{\"flow_id\":" + id + "}")
                  + "]");
        });
    JsonNode seen = gateway.call("/w/x", "1").at("/result/output");
    assertThat(orchestrator.get("/api/v1/blobs/" + seen.get(0).asText()).statusCode())
        .isEqualTo(200);
    assertThat(seen.at("/1/data/output")).hasToString("{\"$input\":\"n\"}");
    assertThat(seen.get(2)).hasToString("{\"flow_metadata\":{\"m\":1}}");
  }

  @Test
  void overridesAreWrappedAsAnOlderCallerWantsThem() {
    gateway.rpc("initialize", "{\"runtime_protocol_version\":1}");
    workerAsks(
        "runs/submit",
        "{\"flowId\":\"f\",\"inputs\":[],\"overrides\":{\"steps\":{\"a\":{\"value\":{}}}}}");
    Caller caller = new Caller();
    JsonNode callback = caller.next();
    assertThat(callback.at("/params/overrides")).hasToString("{\"a\":{\"value\":{}}}");
    assertThat(caller.reply(callback, "\"result\":" + RUN_STATUS)).isEqualTo(202);
  }

  @Test
  void theCallerOwnsTheRetries() {
    worker.script(Exchange::drop);
    assertThat(gateway.call("/retried/x", "1").at("/error/code").asInt()).isEqualTo(-32300);
    assertThat(worker.callsSeen).hasValue(1);
  }

  @Test
  void aCallerThatDoesNotAnswerHoldsTheWorkerBackAndLeavingFreesIt() throws IOException {
    AtomicInteger written = new AtomicInteger();
    CompletableFuture<Void> flood;
    Exchange call;
    try (Socket deaf = gateway.beginOnSocket("/w/x", "1")) {
      call = worker.nextCall();
      String callback =
          "{\"id\":1,\"method\":\"blobs/put\",\"params\":{\"data\":\"" + "x".repeat(4000) + "\"}}";
      flood =
          CompletableFuture.runAsync(
              () ->
                  IntStream.range(0, 50_000)
                      .forEach(
                          n -> {
                            call.event(callback);
                            written.incrementAndGet();
                          }));
      Await.until(() -> gateway.get("/livez"), any -> written.get() > 1024);
    }
    assertThatThrownBy(() -> Await.result(flood)).isInstanceOf(UncheckedIOException.class);
    assertThat(Await.until(() -> gateway.metric("stepgate_callbacks_total"), count -> count > 0))
        .isLessThan(2000);
    gateway.awaitPool(pool -> pool.at("/instances/0/streams").asInt() == 0);
  }

  @ParameterizedTest
  @ValueSource(strings = {"runs/submit", "runs/get"})
  void aCallersRunStatusLosesWhatOlderWorkersReject(String method) {
    gateway.rpc("initialize", "{\"runtimeProtocolVersion\":1}");
    workerAsks(method, "{}");
    String items =
        "{\"status\":\"%1$s\",\"results\":[{\"status\":\"%1$s\",\"result\":{\"status\":\"recoveryFailed\"}}]}";
    Map.of(
            "{\"status\":\"running\",\"results\":null,\"more\":1}",
            "{\"status\":\"running\",\"more\":1}",
            items.formatted("recoveryFailed"),
            items.formatted("failed"))
        .forEach(
            (sent, seen) -> {
              Caller caller = new Caller();
              caller.reply(caller.next(), "\"result\":" + sent);
              assertThat(caller.next().at("/result/output/result")).hasToString(seen);
            });
  }

  @Test
  void aConfiguredCallerNeedsNoGreeting() {
    TestGateway orchestrator = opened.gateway("plugins: {}\nroutes: {}");
    String blobs = orchestrator.url() + "/api/v1/blobs";
    WireWorker own =
        opened
            .worker()
            .script(call -> call.output(call.callback("blobs/put", "{\"data\":[7]}").toString()));
    String id =
        opened
            .gateway(
                pool(urls(own))
                    + "gateway: { callbacks: relay, caller: { dialect: 0.11, blobApiUrl: '"
                    + blobs
                    + "' } }")
            .call("/w/x", "1")
            .at("/result/output/blob_id")
            .asText();
    assertThat(TestGateway.json(orchestrator.get(blobs + "/" + id)).get("data")).hasToString("[7]");
    assertThat(own.greetings)
        .last()
        .matches(greeting -> greeting.at("/capabilities/blobApiUrl").asText().equals(blobs));
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      textBlock =
          """
    blobs/put | {"data":1,"blob_type":"Json"} | {"data":1,"blob_type":"data"} | {"blob_id":"b"}
    blobs/get | {"blob_id":"b"}               | {"blob_id":"b"}               | {"data":1,"blob_type":"data"}
    """)
  void blobsStayCallbacksUnderAnOlderCaller(
      String method, String asked, String relayed, String answer) {
    gateway.rpc("initialize", "{\"runtime_protocol_version\":1}");
    workerAsks(method, asked);
    Caller caller = new Caller();
    JsonNode callback = caller.next();
    assertThat(callback.get("method").asText() + callback.get("params"))
        .isEqualTo(method + relayed);
    caller.reply(callback, "\"result\":" + answer);
    assertThat(caller.next().at("/result/output/result")).hasToString(answer);
  }

  @Test
  void aCallbackIsStillAnsweredDuringADrain() {
    workerAsks("blobs/get", "{\"blob_id\":\"b\"}");
    Caller caller = new Caller();
    JsonNode callback = caller.next();
    Future<Void> drained = gateway.stepgate.drain();
    Await.until(() -> gateway.get("/readyz").body(), ready -> ready.contains("draining"));
    assertThat(drained.isComplete()).isFalse();
    assertThat(caller.reply(callback, "\"result\":5")).isEqualTo(202);
    assertThat(caller.next().at("/result/output/result").asInt()).isEqualTo(5);
    Await.result(drained);
  }
}
