package dev.stepgate.activity;

import static dev.stepgate.testing.TestGateway.json;
import static dev.stepgate.testing.TestGateway.pool;
import static dev.stepgate.testing.TestGateway.urls;
import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import dev.stepgate.testing.Await;
import dev.stepgate.testing.Exchange;
import dev.stepgate.testing.Opened;
import dev.stepgate.testing.TestGateway;
import dev.stepgate.testing.WireWorker;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

class OverviewRouteTest {
  private static final String[] RED = {"Authorization", "Bearer red"};
  private static final String[] BLUE = {"Authorization", "Bearer blue"};
  private static final String[] OPS = {"Authorization", "Bearer ops"};
  private static final String AUTH =
      """
      auth:
        tokens:
          - { name: r, token: red, scopes: [call, run], team: red }
          - { name: b, token: blue, scopes: [call, run], team: blue }
          - { name: o, token: ops, scopes: [admin] }
      """;

  @RegisterExtension final Opened opened = new Opened();
  private final WireWorker worker = opened.worker();
  private TestGateway gateway;

  private JsonNode overview(String query, String... headers) {
    return json(gateway.get("/api/v1/overview" + query, headers));
  }

  private void run(String flow, String more, String... headers) {
    String id =
        json(gateway.post("/api/v1/flows", "{\"flow\":" + flow + "}", headers))
            .get("flowId")
            .asText();
    gateway.post(
        "/api/v1/runs",
        "{\"flowId\":\"" + id + "\",\"input\":[0],\"wait\":true" + more + "}",
        headers);
  }

  @Test
  void aFailedCallHasItsCallerWorkerErrorAndTraceAndNoPayload() {
    gateway = opened.gateway(pool(urls(worker)) + AUTH);
    worker.script(call -> call.error(-32100, "the ledger is locked"));
    String trace = "4bf92f3577b34da6a3ce929d0e0e4736";
    gateway.call(
        "/w/pay",
        "\"payload\"",
        RED[0],
        RED[1],
        "traceparent",
        "00-" + trace + "-00f067aa0ba902b7-01");
    gateway.call("/nowhere", "1", RED);

    JsonNode all = overview("", OPS);
    assertThat(all.get("failures").findValuesAsText("component"))
        .containsExactly("/nowhere", "/w/pay");
    assertThat(all.at("/failures/1").toString())
        .contains("token:r", worker.url(), "the ledger is locked", "-32100", trace)
        .doesNotContain("payload", "\"from\"");
    assertThat(all.at("/replica/pid").asLong()).isEqualTo(ProcessHandle.current().pid());
  }

  @Test
  void aTeamSeesOnlyItsOwnAndAnOperatorAnyTeams() {
    gateway = opened.gateway(pool(urls(worker)) + AUTH);
    worker.script(call -> call.error(-32100, "of " + call.params().get("input")));
    gateway.call("/w/crimson", "\"scarlet\"", RED);
    run("{\"name\":\"ruby\",\"output\":1}", "", RED);
    gateway.call("/w/navy", "1", BLUE);
    gateway.call("/w/plain", "1", OPS);

    assertThat(overview("", BLUE).toString())
        .contains("navy")
        .doesNotContain("\"red\"", "crimson", "scarlet", "ruby", "plain");
    assertThat(overview("?component=/w/crimson", BLUE).at("/calls/total/count").asInt()).isZero();
    assertThat(gateway.get("/api/v1/overview?team=red", BLUE).statusCode()).isEqualTo(403);
    JsonNode red = overview("?team=red", OPS);
    assertThat(red.get("components").findValuesAsText("name")).containsExactly("/w/crimson");
    assertThat(red.at("/teams/0/runs/count").asInt()).isOne();
    assertThat(overview("", OPS).at("/calls/total/count").asInt()).isEqualTo(3);
  }

  @Test
  void aCallThatAQuotaRefusesIsAnErrorAndOneThatPassesCountsOnce() {
    gateway = opened.gateway(pool(urls(worker)) + AUTH + "  teams: { red: { maxConcurrency: 1 } }");
    var first = gateway.begin("/w/a", "1", RED);
    Exchange held = worker.nextCall();
    gateway.call("/w/a", "2", RED);
    held.output("1");
    Await.result(first);

    JsonNode red = overview("", RED);
    assertThat(red.at("/calls/total").toString()).contains("\"count\":2,\"errors\":1,\"queued\":0");
    assertThat(red.at("/failures/0/range").asText()).isEqualTo("shed");
  }

  @Test
  void aSubflowsCallsCountForItsRootsFlowAndSecretsAreRedacted() {
    gateway = opened.gateway(pool(urls(worker)));
    worker.script(call -> call.error(-32100, "bad key " + call.params().get("input")));
    run(
        """
        {"name":"outer","schemas":{"properties":{"variables":{"properties":{"key":{"is_secret":true}}}}},
         "flows":{"inner":{"steps":[{"id":"pay","component":"/w/pay","input":{"$input":"$"}}],"output":{"$step":"pay"}}},
         "steps":[{"id":"sub","flow":"inner","input":{"$variable":"key"}}],"output":{"$step":"sub"}}""",
        ",\"variables\":{\"key\":\"hunter2\"}");
    run("{\"name\":\"apart\",\"output\":1}", "");

    JsonNode flow = overview("?flow=outer");
    assertThat(flow.at("/failures/0/message").asText()).isEqualTo("bad key \"[redacted]\"");
    assertThat(flow.at("/failures/0/stepId").asText()).isEqualTo("pay");
    assertThat(flow.at("/runs/total").toString()).contains("\"count\":1,\"errors\":1");
    assertThat(overview("?component=/w/pay").get("flows").findValuesAsText("name"))
        .containsExactly("outer");
    assertThat(overview("").at("/runs/total/count").asInt()).isEqualTo(2);
  }

  @Test
  void aCallIsQueuedUntilItIsSent() {
    gateway = opened.gateway(pool(urls(worker) + ", maxConcurrency: 1"));
    var first = gateway.begin("/w/slow", "1");
    Exchange held = worker.nextCall();
    var second = gateway.begin("/w/next", "2");
    gateway.awaitPool(pool -> pool.get("queued").asInt() == 1);
    assertThat(overview("?component=/w/next").at("/calls/total/queued").asInt()).isOne();
    assertThat(overview("?component=/w/slow").at("/calls/total/queued").asInt()).isZero();

    held.output("1");
    worker.nextCall().output("2");
    Await.result(first);
    Await.result(second);
    JsonNode after = overview("?component=/w/next&minutes=5");
    assertThat(after.at("/calls/total/queued").asInt()).isZero();
    assertThat(after.at("/calls/queued")).hasSize(10).anyMatch(peak -> peak.asInt() == 1);
    assertThat(gateway.get("/api/v1/overview?minutes=61").body()).contains("400", "from 1 to 60");
  }
}
