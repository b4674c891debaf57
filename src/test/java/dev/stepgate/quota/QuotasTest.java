package dev.stepgate.quota;

import static dev.stepgate.testing.TestGateway.json;
import static dev.stepgate.testing.TestGateway.oneStep;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.stepgate.testing.Await;
import dev.stepgate.testing.Exchange;
import dev.stepgate.testing.GrpcClient;
import dev.stepgate.testing.ManualTimers;
import dev.stepgate.testing.Opened;
import dev.stepgate.testing.TeamClient;
import dev.stepgate.testing.TestGateway;
import dev.stepgate.testing.WireWorker;
import java.net.http.HttpResponse;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class QuotasTest {
  private static final String GATE =
      "{'steps':[{'id':'ask','component':'/builtin/gate','input':{'prompt':'?'}},{'id':'then','component':'/w/x','input':{'$step':'ask'}}],'output':{'$step':'then'}}";

  @RegisterExtension final Opened opened = new Opened();
  private final WireWorker worker = opened.worker();
  private final ManualTimers timers = new ManualTimers();
  private TestGateway gateway;
  private TeamClient red;
  private TeamClient blue;
  private TeamClient operator;

  private String config(String quotas, String pool, String more) {
    return TestGateway.pool(TestGateway.urls(worker) + pool)
        + """
        auth:
          tokens:
            - { name: a, token: red, scopes: [run, call], team: red }
            - { name: b, token: blue, scopes: [run, call], team: blue }
            - { name: c, token: operator, scopes: [admin] }
          teams: { red: { %s }, blue: {} }
        """
            .formatted(quotas)
        + more;
  }

  private void serve(String quotas, String pool, String more) {
    gateway = opened.gateway(config(quotas, pool, more), timers);
    red = new TeamClient(gateway, "red");
    blue = new TeamClient(gateway, "blue");
    operator = new TeamClient(gateway, "operator");
  }

  private static void assertOverQuota(HttpResponse<String> answer, String limit, String seconds) {
    assertThat(answer.statusCode()).as(answer.body()).isEqualTo(429);
    assertThat(answer.body()).contains("`red`", limit);
    assertThat(answer.headers().allValues("retry-after")).containsExactly(seconds);
  }

  @Test
  void theRateCountsEveryFaceAndEachMessageOfABatch() {
    serve("rate: 3/m", "", "mcp: { tools: ['*'] }");
    String message = TestGateway.execute("/builtin/value", "1");
    assertThat(
            red.post("/", "[" + String.join(",", message, message, message, message) + "]")
                .findValuesAsText("code"))
        .containsExactly("-32311");

    assertOverQuota(Await.result(red.call("/builtin/value", "1")), "3/m", "20");
    assertOverQuota(red.send("GET", "/api/v1/runs", null), "3/m", "20");
    assertOverQuota(red.send("POST", "/mcp", TestGateway.message("initialize", "{}")), "3/m", "20");
    assertThat(
            opened
                .keep(new GrpcClient(gateway.stepgate.port()))
                .call("RunsService/ListRuns", "{}", red.headers())
                .end()
                .status())
        .isEqualTo("RESOURCE_EXHAUSTED");
    assertThat(blue.get("/api/v1/runs").has("runs")).isTrue();
    operator.awaitMetric("stepgate_team_refusals_total{quota=\"rate\",team=\"red\"} 5.0");
    operator.awaitMetric("route=\"/stepflow.v1.RunsService/ListRuns\",status=\"429\"} 1.0");

    Await.result(gateway.stepgate.reload(TestGateway.config(config("rate: 3/m", "", ""))));
    timers.advance(Duration.ofSeconds(20));
    assertThat(red.get("/api/v1/runs").has("runs")).isTrue();
    assertOverQuota(red.send("GET", "/api/v1/runs", null), "3/m", "20");
  }

  @Test
  void pastMaxConcurrencyACallIsRefusedAndAStepWaits() {
    serve("maxConcurrency: 1", "", "");
    var first = red.call("/w/x", "1");
    Exchange held = worker.nextCall();
    assertOverQuota(Await.result(red.call("/w/x", "2")), "maxConcurrency (1)", "1");
    String cancelled = red.start(oneStep("/w/x"), "'input':[3]");
    String waiting = red.start(oneStep("/w/x"), "'input':[4]");
    operator.awaitMetric("stepgate_team_waiting_steps{team=\"red\"} 2.0");
    assertThat(Await.result(blue.call("/builtin/value", "5")).statusCode()).isEqualTo(200);
    red.post("/api/v1/runs/" + cancelled + "/cancel", "{}");
    operator.awaitMetric("stepgate_team_waiting_steps{team=\"red\"} 1.0");

    held.output("1");
    Exchange next = worker.nextCall();
    assertThat(next.params().get("input").asInt()).isEqualTo(4);
    next.output("4");
    assertThat(Await.result(first).statusCode()).isEqualTo(200);
    assertThat(red.awaitEnd(waiting).get("status").asText()).isEqualTo("completed");
    operator.awaitMetric("stepgate_team_calls{team=\"red\"} 0.0");
  }

  @Test
  void aCallThatWaitsForItsSubflowLeavesItThePermit() {
    serve("maxConcurrency: 1", "", "");
    String inner = red.store(oneStep("/builtin/value"));
    worker.script(
        call ->
            call.output(
                call.stream()
                    .callback(
                        "runs/submit",
                        "{\"flowId\":\"" + inner + "\",\"inputs\":[1],\"wait\":true}")
                    .at("/status")
                    .toString()));
    String outer =
        "{'steps':[{'id':'s','component':'/builtin/map','input':{'items':[1,2,3],'workflow':{'$literal':"
            + oneStep("/w/x")
            + "}}}],'output':{'$step':'s'}}";

    assertThat(json(red.submit(outer, "'input':[1,2],'wait':true")).findValuesAsText("successful"))
        .containsExactly("3", "3");
    operator.awaitMetric("stepgate_team_calls{team=\"red\"} 0.0");
  }

  @Test
  void parentsThatFillAPoolsStreamsStillLeaveTheirSubflowsAPermit() {
    serve("maxConcurrency: 1", ", maxStreams: 2", "");
    String inner = red.store(oneStep("/builtin/value"));
    String run = red.start(oneStep("/w/x"), "'input':[1,2]");
    Exchange first = worker.nextCall();
    operator.awaitMetric("stepgate_team_waiting_steps{team=\"red\"} 1.0");

    first.stream()
        .callback("runs/submit", "{\"flowId\":\"" + inner + "\",\"inputs\":[1],\"wait\":true}");
    first.output("1");
    worker.nextCall().output("2");
    assertThat(red.awaitEnd(run).get("status").asText()).isEqualTo("completed");
  }

  @ParameterizedTest
  @ValueSource(booleans = {true, false})
  void aWorkerThatWaitsForARootRunLeavesItThePermit(boolean isStep) {
    serve("maxConcurrency: 1", "", "");
    String flow = oneStep("/builtin/value");
    if (isStep) {
      red.start(oneStep("/w/x"), "'input':[1]");
    } else {
      var unused = red.call("/w/x", "1");
    }
    Exchange parent = worker.nextCall().stream();
    String other = red.start(flow, "'input':[1]");

    assertThat(
            parent
                .callback("runs/get", "{\"runId\":\"" + other + "\",\"wait\":true}")
                .get("status")
                .asText())
        .isEqualTo("completed");
    assertThat(
            parent
                .callback(
                    "runs/submit",
                    "{\"flowId\":\"" + red.store(flow) + "\",\"inputs\":[1],\"wait\":true}")
                .get("status")
                .asText())
        .isEqualTo("completed");
    parent.output("1");
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      quoteCharacter = '`',
      value = {
        "/|{|400",
        "/|[]|400",
        "/|{}|400",
        "/|{'jsonrpc':'2.0','id':1,'result':1}|400",
        "/mcp|{|400",
        "/mcp|{'jsonrpc':'2.0','id':1,'result':1}|400",
        "/mcp|{'jsonrpc':'2.0','id':1,'method':'ping','params':{'_meta':1}}|400",
        "/mcp|{'jsonrpc':'2.0','method':'notifications/initialized'}|202"
      })
  void theRateCountsWhatIsMalformedOrExpectsNoAnswer(String path, String body, int status) {
    serve("rate: 1/m", "", "mcp: { tools: ['*'] }");

    assertThat(red.send("POST", path, body).statusCode()).isEqualTo(status);
    assertOverQuota(red.send("POST", path, body), "1/m", "60");
  }

  @Test
  void componentsBindCallsStepsAndSubflows() {
    serve("components: [/builtin/eval, /builtin/val*]", "", "");
    assertThat(Await.result(red.call("/w/x", "1")).statusCode()).isEqualTo(403);
    assertThat(Await.result(red.call("value", "1")).statusCode()).isEqualTo(200);
    String nested =
        "{'steps':[{'id':'s','component':'/builtin/eval','input':{'input':1,'workflow':{'$literal':"
            + oneStep("/w/x")
            + "}}}],'output':{'$step':'s'}}";
    for (String flow : List.of(oneStep("/w/x"), nested)) {
      assertThat(red.submit(flow, "'input':[1],'wait':true").body())
          .contains("-32213", "`/w/x` is not among the `components` of the team `red`");
    }
    assertThat(worker.callsSeen).hasValue(0);
  }

  @Test
  void aRunKeepsItsTeamAndItsQuotasThroughARestartAndAResume(@TempDir Path data) {
    String quotas = "maxOpenRuns: 1, components: [/builtin/*]";
    String store =
        "storageConfig: { type: sqlite, databaseUrl: 'sqlite:" + data.resolve("runs.db") + "' }";
    serve(quotas, "", store);
    String run = red.start(GATE, "'input':[1]", "idempotency-key", "k");
    red.awaitGates(1);
    gateway.close();
    serve(quotas, "", store);

    assertOverQuota(red.submit(GATE, "'input':[1]"), "maxOpenRuns (1)", "1");
    assertOverQuota(
        red.send(
            "POST",
            "/",
            TestGateway.message(
                "runs/submit", "{'flowId':'" + red.store(GATE) + "','inputs':[1]}")),
        "maxOpenRuns",
        "1");
    assertThat(red.start(GATE, "'input':[1]", "idempotency-key", "k")).isEqualTo(run);
    assertThat(blue.send("GET", "/api/v1/runs/" + run, null).statusCode()).isEqualTo(404);
    red.post("/api/v1/runs/" + run + "/steps/ask/answer", "{'value':1}");
    assertThat(red.awaitEnd(run).at("/error/code").asInt()).isEqualTo(-32213);
    operator.awaitMetric("stepgate_team_open_runs{team=\"red\"} 0.0");

    var resumed =
        red.awaitEnd(operator.post("/api/v1/runs/" + run + "/resume", "{}").get("runId").asText());
    assertThat(
            List.of(
                resumed.get("startedBy").asText(),
                resumed.get("team").asText(),
                resumed.at("/error/code").asText()))
        .containsExactly("token:c", "red", "-32213");
  }

  @Test
  void aTeamWithManyRunsGetsOneTurnAndSoDoesATeamWithOne() {
    serve("", ", maxConcurrency: 1", "");
    for (int run = 0; run < 6; run++) {
      red.start(oneStep("/w/x"), "'input':['red']");
    }
    blue.start(oneStep("/w/x"), "'input':['blue','blue']");
    operator.awaitMetric("stepgate_queue_depth{plugin=\"w\"} 7.0");

    List<String> order = new ArrayList<>();
    for (int call = 0; call < 8; call++) {
      Exchange next = worker.nextCall();
      order.add(next.params().get("input").asText());
      next.output("1");
    }
    assertThat(order.subList(1, 5)).containsExactly("red", "blue", "red", "blue");
  }

  @Test
  void aTeamGetsHalfOfTheMemoryForRequests() {
    serve("", "", "limits: { maxBufferedBytes: 1MiB, maxMessageBytes: 512KiB }");
    String large = "'" + "x".repeat(300_000) + "'";
    var held = red.call("/w/x", large);
    Exchange call = worker.nextCall();
    assertOverQuota(Await.result(red.call("/builtin/value", large)), "`requests`", "1");
    assertThat(Await.result(blue.call("/builtin/value", large)).statusCode()).isEqualTo(200);
    call.output("1");
    assertThat(Await.result(held).statusCode()).isEqualTo(200);
    Await.until(
        () -> Await.result(red.call("/builtin/value", large)).statusCode(),
        status -> status == 200);
  }

  @Test
  void aTeamGetsHalfOfTheConnectionsForItsOpenRequests() {
    serve("", "", "server: { port: 0, maxConnections: 8 }");
    List<Exchange> held = new ArrayList<>();
    for (int call = 0; call < 4; call++) {
      var unused = red.call("/w/x", "1");
      held.add(worker.nextCall());
    }
    assertOverQuota(red.send("GET", "/api/v1/runs", null), "4 open requests", "1");
    assertThat(blue.get("/api/v1/runs").has("runs")).isTrue();
    held.forEach(call -> call.output("1"));
    Await.until(() -> red.send("GET", "/api/v1/runs", null).statusCode(), status -> status == 200);
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      value = {
        "rate: 200|`auth.teams.red.rate` cannot be used: a rate is written like 200/s",
        "maxOpenRuns: 0|`auth.teams.red.maxOpenRuns` must be",
        "components: [search]|such as /search/*"
      })
  void aBadQuotaIsNamed(String quota, String message) {
    assertThatThrownBy(() -> TestGateway.config(config(quota, "", "")))
        .hasMessageContaining(message);
  }
}
