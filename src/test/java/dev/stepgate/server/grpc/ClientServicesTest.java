package dev.stepgate.server.grpc;

import static dev.stepgate.testing.TestGateway.json;
import static dev.stepgate.testing.TestGateway.oneStep;
import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import dev.stepgate.json.Json;
import dev.stepgate.testing.Await;
import dev.stepgate.testing.GrpcClient;
import dev.stepgate.testing.Opened;
import dev.stepgate.testing.TestGateway;
import dev.stepgate.testing.WirePuller;
import java.util.List;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

/** The client's services, over gRPC and as the REST API of 0.13. */
class ClientServicesTest {
  private static final String CONFIG =
      """
      plugins:
        builtin: { type: builtin }
        w: { type: grpc, queueName: jobs }
        mock:
          type: mock
          components:
            /slow: { behaviors: { 1: { outcome: failed, error: { code: RESOURCE_UNAVAILABLE, message: later } } } }
      routes:
        /w: [{ plugin: w }]
        /: [{ plugin: mock }, { plugin: builtin }]
      """;
  private static final String FLOW =
      """
      {"name": "named", "examples": [{"name": "one", "input": 1}],
       "schemas": {"type": "object", "properties": {"variables": {"type": "object", "required": ["key"],
         "properties": {"key": {"type": "string", "env_var": "KEY"}, "tone": {"default": "calm"}}}}},
       "steps": [{"id": "a", "component": "/noop", "input": {"$input": "$"}}], "output": {"$step": "a"}}""";

  @RegisterExtension final Opened opened = new Opened();
  private TestGateway gateway;
  private GrpcClient client;

  @BeforeEach
  void start() {
    gateway = opened.gateway(CONFIG);
    client = opened.keep(new GrpcClient(gateway.stepgate.port()));
  }

  private JsonNode call(String method, String json) {
    return client.call(method, json).answer();
  }

  private String status(String method, String json) {
    return client.call(method, json).end().status();
  }

  private JsonNode run(String flow, String input, boolean waits) {
    return json(
        gateway.post(
            "/api/v1/runs",
            "{\"flowId\":\"%s\",\"input\":[%s],\"wait\":%s}"
                .formatted(gateway.storeFlow(flow), input, waits)));
  }

  @Test
  void aFlowAndItsRunAreStoredReadAndDeleted() {
    String flow =
        "{flowId: " + call("FlowsService/StoreFlow", "{flow: " + FLOW + "}").get("flowId") + "}";
    assertThat(call("FlowsService/GetFlow", flow).at("/allExamples/0/name").asText())
        .isEqualTo("one");
    JsonNode variables = call("FlowsService/GetFlowVariables", flow).get("variables");
    assertThat(
            List.of(
                variables.at("/key/envVar"),
                variables.at("/key/required"),
                variables.at("/tone/defaultValue")))
        .hasToString("[\"KEY\", true, \"calm\"]");

    JsonNode created =
        call(
            "RunsService/CreateRun",
            flow.replace("}", ", input: ['x', null], variables: {key: 'k'}, wait: true}"));
    String run = "{runId: " + created.at("/summary/runId") + "}";
    assertThat(created.get("results").findValues("output")).hasToString("[\"x\", null]");
    assertThat(call("RunsService/GetRunFlow", run).at("/flow/name").asText()).isEqualTo("named");
    assertThat(
            call("RunsService/GetRunSteps", run.replace("}", ", itemIndex: 1}"))
                .get("steps")
                .findValuesAsText("itemIndex"))
        .containsExactly("1");
    assertThat(
            call("RunsService/GetStepDetail", run.replace("}", ", stepId: 'a'}"))
                .at("/step/output")
                .asText())
        .isEqualTo("x");
    assertThat(status("RunsService/GetStepDetail", run.replace("}", ", stepId: 'b'}")))
        .isEqualTo("NOT_FOUND");
    assertThat(status("RunsService/GetRunSteps", run.replace("}", ", itemIndex: 2}")))
        .isEqualTo("INVALID_ARGUMENT");
    assertThat(call("RunsService/ListRuns", "{status: 2, flowName: 'named'}").get("runs"))
        .hasSize(1);
    assertThat(call("RunsService/ListRuns", "{status: 3}").has("runs")).isFalse();
    assertThat(
            call("TasksService/GetOrchestratorForRun", run).get("orchestratorServiceUrl").asText())
        .isEqualTo("127.0.0.1:" + gateway.stepgate.port());

    assertThat(
            List.of(status("RunsService/CancelRun", run), status("FlowsService/DeleteFlow", flow)))
        .containsOnly("FAILED_PRECONDITION");
    assertThat(
            List.of(status("RunsService/DeleteRun", run), status("FlowsService/DeleteFlow", flow)))
        .containsOnly("OK");
    assertThat(List.of(status("RunsService/GetRun", run), status("FlowsService/GetFlow", flow)))
        .containsOnly("NOT_FOUND");
  }

  @Test
  void eventsFollowARunUntilItIsCancelled() {
    String run = "{runId: " + run(oneStep("/w/echo"), "1", false).at("/summary/runId") + "}";
    GrpcClient.Call events =
        client.call("RunsService/GetRunEvents", run.replace("}", ", eventTypes: [2, 6]}"));
    assertThat(events.next().at("/stepStarted/stepId").asText()).isEqualTo("only");
    assertThat(call("RunsService/CancelRun", run).at("/summary/status").asInt()).isEqualTo(4);
    assertThat(events.answer().at("/runCompleted/status").asInt()).isEqualTo(4);
    assertThat(call("RunsService/GetRun", run).at("/steps/0/status").asInt()).isEqualTo(4);
  }

  @Test
  void restKeepsDigitsAndKeyOrderAndTheHeaderChoosesTheShapes() {
    String value = "{\"z\":9007199254740993,\"a\":1.0}";
    String path =
        "/api/v1/runs/" + run(oneStep("/noop"), value, true).at("/summary/runId").asText();
    assertThat(gateway.get(path + "/items").body())
        .startsWith("{\"results\":[{\"itemIndex\":0,\"status\":2,\"output\":" + value);
    assertThat(gateway.get(path + "/steps/only").body()).contains(value);
    assertThat(json(gateway.get("/api/v1/runs?status=2")).at("/runs/0/status").asInt())
        .isEqualTo(2);
    assertThat(gateway.get("/api/v1/runs?status=2&label=a=b").body()).isEqualTo("{\"runs\":[]}");
    assertThat(json(gateway.get(path, "Stepgate-Api", "0.11")).get("status").asText())
        .isEqualTo("completed");
    assertThat(gateway.get(path + "/events").body()).contains("RunCompleted");
    assertThat(gateway.get(path, "Stepgate-Api", "1").body()).contains("must be 0.11 or 0.13");
    assertThat(Await.result(gateway.send("DELETE", path, null)).body()).isEqualTo("{}");

    for (String missing : List.of(path, "/api/v1/nothing")) {
      JsonNode error = json(gateway.get(missing)).get("error");
      assertThat(error.get("code") + " " + error.get("status").asText()).isEqualTo("404 NOT_FOUND");
    }
    assertThat(
            json(gateway.post("/api/v1/flows", "{\"flow\":{\"output\":{\"$step\":\"none\"}}}"))
                .at("/diagnostics/diagnostics/0/level")
                .asInt())
        .isEqualTo(1);
  }

  @Test
  void aListingNamesThePluginsThatItLacks() {
    JsonNode listing = json(gateway.get("/api/v1/components?excludeSchemas=true"));
    assertThat(listing.get("complete").asBoolean()).isFalse();
    assertThat(listing.at("/failedPlugins/0/error").asText())
        .contains("no worker pulls from the queue `jobs`");
    assertThat(listing.findValues("inputSchema")).isEmpty();

    opened.keep(
        new WirePuller(
            gateway.stepgate.port(), "jobs", "a", "{componentId: 'read', path: '/files/{*name}'}"));
    gateway.awaitStates("ready");
    listing = call("ComponentsService/ListRegisteredComponents", "{}");
    assertThat(listing.get("complete").asBoolean()).isTrue();
    assertThat(listing.get("components"))
        .contains(
            Json.parse("{\"componentId\":\"read\",\"path\":\"/files/{*name}\",\"plugin\":\"w\"}")
                .tree());
    assertThat(gateway.rpc("components/list", "{}").findValuesAsText("component"))
        .contains("/w/files/{*name}", "/noop");
    assertThat(gateway.rpc("components/info", "{\"component\":\"/w/files/a/b\"}").has("result"))
        .isTrue();
  }

  @Test
  void errorsHaveNamesInMocksAndInTheOutputOfEval() {
    assertThat(gateway.call("/slow", "1").at("/error/code").asInt()).isEqualTo(-32102);
    assertThat(
            gateway
                .call("/eval", "{\"workflow\":" + oneStep("/slow") + ",\"input\":1}")
                .at("/result/output/result/error/code")
                .asText())
        .isEqualTo("RESOURCE_UNAVAILABLE");
    gateway = opened.gateway(CONFIG + "server: { port: 0, api: 0.11 }");
    assertThat(
            gateway
                .call("/eval", "{\"workflow\":" + oneStep("/slow") + ",\"input\":1}")
                .at("/result/output/result/error/code")
                .asInt())
        .isEqualTo(-32102);
  }

  @Test
  void sleepWithDurationMsPassesItsInputOn() {
    String input = "{\"duration_ms\":1,\"passthrough\":[null]}";
    assertThat(run(oneStep("/sleep"), input, true).at("/results/0/output")).hasToString(input);
    assertThat(
            gateway
                .call("/sleep", "{\"duration_ms\":1,\"duration\":1}")
                .at("/error/message")
                .asText())
        .contains("neither");
  }
}
