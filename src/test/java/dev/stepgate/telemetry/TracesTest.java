package dev.stepgate.telemetry;

import static dev.stepgate.testing.TestGateway.pool;
import static dev.stepgate.testing.TestGateway.urls;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.protobuf.ByteString;
import dev.stepgate.app.Stepgate;
import dev.stepgate.testing.Await;
import dev.stepgate.testing.Exchange;
import dev.stepgate.testing.Opened;
import dev.stepgate.testing.TestGateway;
import dev.stepgate.testing.WireWorker;
import io.opentelemetry.proto.collector.trace.v1.ExportTraceServiceRequest;
import io.opentelemetry.proto.trace.v1.Span;
import java.io.IOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.URI;
import java.net.http.HttpClient;
import java.net.http.HttpRequest;
import java.net.http.HttpResponse;
import java.util.HexFormat;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class TracesTest {
  private static final String TRACE = "4bf92f3577b34da6a3ce929d0e0e4736";
  private static final String CALLERS_SPAN = "00f067aa0ba902b7";
  private static final String TRACEPARENT = "00-" + TRACE + "-" + CALLERS_SPAN + "-01";

  @RegisterExtension final Opened opened = new Opened();
  private final WireWorker worker = opened.worker();
  private final BlockingQueue<Exchange> calls = new LinkedBlockingQueue<>();

  @BeforeEach
  void recordCalls() {
    worker.script(
        call -> {
          calls.add(call);
          boolean parent = call.params().get("component").asText().equals("/parent");
          call.output(
              parent
                  ? call.callback(
                          "flows/evaluate",
                          "{\"flow\":" + TestGateway.oneStep("/w/leaf") + ",\"input\":1}")
                      .toString()
                  : "1");
        });
  }

  private TestGateway exportingTo(BlockingQueue<Span> exported) throws IOException {
    var receiver =
        com.sun.net.httpserver.HttpServer.create(
            new InetSocketAddress(InetAddress.getLoopbackAddress(), 0), 0);
    receiver.createContext(
        "/v1/traces",
        post -> {
          ExportTraceServiceRequest.parseFrom(post.getRequestBody())
              .getResourceSpansList()
              .forEach(
                  resource ->
                      resource
                          .getScopeSpansList()
                          .forEach(scope -> exported.addAll(scope.getSpansList())));
          post.sendResponseHeaders(200, -1);
          post.close();
        });
    receiver.start();
    opened.keep(() -> receiver.stop(0));
    Map<String, String> otel =
        Map.of(
            "OTEL_EXPORTER_OTLP_ENDPOINT",
            "http://127.0.0.1:" + receiver.getAddress().getPort(),
            "OTEL_EXPORTER_OTLP_PROTOCOL",
            "http/protobuf",
            "OTEL_BSP_SCHEDULE_DELAY",
            "10");
    return opened.keep(TestGateway.start(pool(urls(worker)), Stepgate.Environment.of(otel)));
  }

  @Test
  void anOtlpReceiverSeesOneTraceFromTheCallerDownToASubflowsAttempt() throws IOException {
    BlockingQueue<Span> exported = new LinkedBlockingQueue<>();
    exportingTo(exported).call("/w/parent", "1", "traceparent", TRACEPARENT);

    Map<String, Span> byParent =
        Stream.generate(() -> Await.next(exported))
            .limit(6)
            .collect(Collectors.toMap(span -> hex(span.getParentSpanId()), span -> span));
    List<Span> chain =
        Stream.iterate(
                byParent.get(CALLERS_SPAN),
                Objects::nonNull,
                span -> byParent.get(hex(span.getSpanId())))
            .toList();
    assertThat(chain)
        .extracting(Span::getName)
        .containsExactly("request", "attempt", "callback", "run", "step", "attempt");
    assertThat(chain).extracting(span -> hex(span.getTraceId())).containsOnly(TRACE);
    for (Span attempt : List.of(chain.get(1), chain.get(5))) {
      Exchange call = Await.next(calls);
      assertThat(call.headers)
          .containsEntry("traceparent", "00-" + TRACE + "-" + hex(attempt.getSpanId()) + "-01");
      assertThat(call.params().at("/observability/span_id").asText())
          .isEqualTo(hex(attempt.getSpanId()));
    }
  }

  @Test
  void withoutAnExporterTheContextStillReachesEveryWorker() {
    TestGateway gateway = opened.gateway(pool(urls(worker)));
    String[] headers = {
      "traceparent",
      TRACEPARENT,
      "tracestate",
      "vendor=1",
      "baggage",
      "team=blue",
      "x-request-id",
      "r-1"
    };
    gateway.call("/w/parent", "1", headers);
    Await.result(gateway.beginRun(TestGateway.oneStep("/w/parent"), "1", headers));
    assertThat(calls)
        .hasSize(4)
        .allSatisfy(
            call -> {
              assertThat(call.headers)
                  .containsEntry("traceparent", TRACEPARENT)
                  .containsEntry("tracestate", "vendor=1")
                  .containsEntry("baggage", "team=blue")
                  .containsEntry("x-request-id", "r-1");
              assertThat(call.params().at("/observability/trace_id").asText()).isEqualTo(TRACE);
            });
  }

  @Test
  void listsSpreadOverSeveralHeaderLinesArriveWhole() {
    TestGateway gateway = opened.gateway(pool(urls(worker)));
    String flowId = gateway.storeFlow(TestGateway.oneStep("/w/x"));
    HttpClient client = HttpClient.newBuilder().version(HttpClient.Version.HTTP_1_1).build();
    Map.of(
            "/",
            TestGateway.execute("/w/x", "1"),
            "/api/v1/runs",
            "{\"flowId\":\"" + flowId + "\",\"input\":[1],\"wait\":true}")
        .forEach(
            (path, body) -> {
              HttpRequest request =
                  HttpRequest.newBuilder(URI.create(gateway.url() + path))
                      .headers("Content-Type", "application/json", "traceparent", TRACEPARENT)
                      .headers(
                          "tracestate",
                          "a=1",
                          "tracestate",
                          "b=2",
                          "baggage",
                          "c=3",
                          "baggage",
                          "d=4")
                      .POST(HttpRequest.BodyPublishers.ofString(body))
                      .build();
              Await.result(client.sendAsync(request, HttpResponse.BodyHandlers.discarding()));
            });
    assertThat(calls)
        .hasSize(2)
        .allSatisfy(
            call ->
                assertThat(call.headers)
                    .containsEntry("tracestate", "a=1,b=2")
                    .containsEntry("baggage", "c=3,d=4"));
  }

  @Test
  void theMessagesIdsServeWhereNoHeaderDoesAndNewOnesWhereNeitherDoes() {
    TestGateway gateway = opened.gateway(pool(urls(worker)));
    gateway.post(
        "/",
        TestGateway.message(
            "components/execute",
            "{\"component\":\"/w/x\",\"input\":1,\"observability\":{\"trace_id\":\""
                + TRACE
                + "\",\"span_id\":\""
                + CALLERS_SPAN
                + "\",\"step_id\":\"mine\"}}"),
        "traceparent",
        "malformed");
    Exchange told = Await.next(calls);
    assertThat(told.headers).containsEntry("traceparent", TRACEPARENT);
    assertThat(told.params().at("/observability/step_id").asText()).isEqualTo("mine");
    gateway.call("/w/x", "1");
    Exchange untold = Await.next(calls);
    assertThat(untold.headers.get("traceparent"))
        .matches("00-[0-9a-f]{32}-[0-9a-f]{16}-01")
        .doesNotContain(TRACE)
        .contains(untold.params().at("/observability/trace_id").asText());
  }

  @Test
  void otherPropagatorsCanBeNamed() {
    opened
        .keep(
            TestGateway.start(
                pool(urls(worker)), Stepgate.Environment.of(Map.of("OTEL_PROPAGATORS", "b3"))))
        .call("/w/x", "1", "b3", TRACE + "-" + CALLERS_SPAN + "-1");
    assertThat(Await.next(calls).headers.get("b3")).startsWith(TRACE);
  }

  @Test
  void theSpansOfAFailedRunHoldNoSecret() throws IOException {
    BlockingQueue<Span> exported = new LinkedBlockingQueue<>();
    TestGateway gateway = exportingTo(exported);
    worker.script(call -> call.error(-32100, "refused " + call.params().get("input")));
    String flowId =
        gateway.storeFlow(
            """
      {"schemas":{"properties":{"variables":{"properties":{"key":{"is_secret":true}}}}},
       "steps":[{"id":"s","component":"/w/x","input":{"$variable":"key"}}],"output":{"$step":"s"}}""");
    assertThat(
            gateway
                .post(
                    "/api/v1/runs",
                    "{\"flowId\":\""
                        + flowId
                        + "\",\"input\":[1],\"variables\":{\"key\":\"hunter2\"},\"wait\":true}")
                .body())
        .contains("[redacted]");
    List<Span> spans = Stream.generate(() -> Await.next(exported)).limit(4).toList();
    assertThat(spans).extracting(Span::getName).contains("run", "step", "attempt");
    assertThat(spans.toString()).contains("STATUS_CODE_ERROR").doesNotContain("hunter2");
  }

  private static String hex(ByteString id) {
    return HexFormat.of().formatHex(id.toByteArray());
  }

  @ParameterizedTest
  @CsvSource({"always_off, 00", "parentbased_always_off, 00", "parentbased_always_on, 01"})
  void withoutAnExporterTheSamplerStillDecidesForANewTrace(String sampler, String flags) {
    TestGateway gateway =
        opened.keep(
            TestGateway.start(
                pool(urls(worker)),
                Stepgate.Environment.of(Map.of("OTEL_TRACES_SAMPLER", sampler))));

    gateway.call("/w/x", "1");
    gateway.call("/w/x", "1", "traceparent", TRACEPARENT);

    assertThat(Await.next(calls).headers.get("traceparent")).endsWith("-" + flags);
    assertThat(Await.next(calls).headers).containsEntry("traceparent", TRACEPARENT);
  }
}
