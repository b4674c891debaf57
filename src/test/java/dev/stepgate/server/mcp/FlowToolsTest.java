package dev.stepgate.server.mcp;

import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import dev.stepgate.testing.Await;
import dev.stepgate.testing.McpClient;
import dev.stepgate.testing.Opened;
import dev.stepgate.testing.TestGateway;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.io.TempDir;

class FlowToolsTest {
  static final String ASKS =
      """
      metadata: { mcp: { gates: [ask] } }
      steps:
        - { id: first, component: /builtin/value, input: 1 }
        - { id: ask, component: /builtin/gate, after: [first], input: { prompt: Go on, choices: [go, stop] } }
      output: { said: { $step: ask } }
      """;
  static final String BUILTINS =
      "plugins: { builtin: { type: builtin } }\nroutes: { '/builtin/{component}': [{ plugin: builtin }] }\nmcp: { tools: [job] }\n";

  @RegisterExtension final Opened opened = new Opened();
  @TempDir Path flows;

  private TestGateway serving(String flow, String sections) throws IOException {
    Files.writeString(flows.resolve("job.yaml"), flow);
    return opened.keep(TestGateway.start(TestGateway.config(BUILTINS + sections, flows)));
  }

  static String accept(String value) {
    return "{'action':'accept','content':{'value':" + value + "}}";
  }

  private static JsonNode again(McpClient client, JsonNode asked, String response) {
    String answers =
        response == null
            ? ""
            : ",'inputResponses':{'"
                + asked.get("inputRequests").fieldNames().next()
                + "':"
                + response
                + "}";
    return client
        .rpc(
            "tools/call",
            "{'name':'job','requestState':" + asked.get("requestState") + answers + "}")
        .get("result");
  }

  private static List<String> statuses(TestGateway gateway) {
    return TestGateway.json(gateway.get("/api/v1/runs")).findValuesAsText("status");
  }

  @Test
  void aStatelessClientMeetsAGateAndJoinsTheSameRunUntilItsAnswerFits() throws IOException {
    TestGateway gateway = serving(ASKS, "");
    McpClient client = McpClient.stateless(gateway.url(), McpClient.FORMS);
    JsonNode asked = client.call("job", "{}").get("result");
    assertThat(asked.findValue("params"))
        .isEqualTo(
            McpClient.json(
                    "{'message':'Go on','requestedSchema':{'type':'object','properties':{'value':{'type':'string','enum':['go','stop']}},'required':['value']}}")
                .tree());
    assertThat(again(client, asked, accept("'maybe'")).get("inputRequests"))
        .isEqualTo(asked.get("inputRequests"));
    JsonNode done = again(client, asked, accept("'go'"));
    assertThat(done.at("/structuredContent/said").asText()).isEqualTo("go");
    assertThat(done.get("_meta")).isEqualTo(asked.get("_meta"));
    assertThat(statuses(gateway)).containsExactly("completed");
  }

  @Test
  void decliningCancelsTheRunAndDoesNotTakeTheDefault() throws IOException {
    TestGateway gateway =
        serving(ASKS.replace("choices:", "timeout: 1h, default: go, choices:"), "");
    McpClient client = McpClient.stateless(gateway.url(), McpClient.FORMS);
    assertThat(
            again(client, client.call("job", "{}").get("result"), "{'action':'decline'}")
                .get("isError")
                .asBoolean())
        .isTrue();
    assertThat(statuses(gateway)).containsExactly("cancelled");
  }

  @Test
  void aSessionClientGetsProgressAndIsAskedOnTheStream() throws IOException {
    McpClient client = McpClient.session(serving(ASKS, "").url(), McpClient.FORMS);
    McpClient.Messages call =
        client.begin("tools/call", "{'name':'job','_meta':{'progressToken':7}}");
    assertThat(call.next().get("params"))
        .hasToString("{\"progressToken\":7,\"progress\":1,\"message\":\"first\"}");
    for (String answer : List.of("'maybe'", "'stop'")) {
      JsonNode question = call.next();
      assertThat(question.get("method").asText()).isEqualTo("elicitation/create");
      client.tell("{'id':" + question.get("id") + ",'result':" + accept(answer) + "}");
    }
    assertThat(call.next().at("/params/progress").asInt()).isEqualTo(2);
    assertThat(call.next().at("/result/structuredContent/said").asText()).isEqualTo("stop");
  }

  @Test
  void aStatelessHangUpCancelsTheRun() throws IOException {
    TestGateway gateway = serving(ASKS, "");
    try (McpClient.Messages call =
        McpClient.stateless(gateway.url(), "{}")
            .begin("tools/call", "{'name':'job','_meta':{'progressToken':1}}")) {
      call.next();
    }
    Await.until(() -> statuses(gateway), List.of("cancelled")::equals);
  }

  @Test
  void aSessionsHangUpLeavesTheRunAndItsNotificationCancelsIt() throws IOException {
    TestGateway gateway = serving(ASKS, "");
    McpClient leaver = McpClient.session(gateway.url(), "{}");
    McpClient canceller = McpClient.session(gateway.url(), "{}");
    try (McpClient.Messages call =
        leaver.begin("tools/call", "{'name':'job','_meta':{'progressToken':1}}")) {
      call.next();
    }
    canceller.begin("tools/call", "{'name':'job','_meta':{'progressToken':1}}").next();
    canceller.tell("{'method':'notifications/cancelled','params':{'requestId':1}}");
    assertThat(Await.until(() -> statuses(gateway), all -> all.contains("cancelled")))
        .hasSize(2)
        .containsOnlyOnce("cancelled");
  }

  @Test
  void aDrainSendsStateByWhichTheCallGoesOnAfterTheRestart(@TempDir Path data) throws IOException {
    String store =
        "storageConfig: { type: sqlite, databaseUrl: 'sqlite:" + data.resolve("runs.db") + "' }";
    TestGateway first = serving(ASKS, store);
    McpClient.Messages call =
        McpClient.stateless(first.url(), "{}")
            .begin("tools/call", "{'name':'job','_meta':{'progressToken':1}}");
    call.next();
    Await.result(first.stepgate.drain());
    JsonNode handedOver = call.next().get("result");
    assertThat(handedOver.get("resultType").asText()).isEqualTo("input_required");
    assertThat(handedOver.has("inputRequests")).isFalse();
    first.close();

    TestGateway second = serving(ASKS, store);
    McpClient client = McpClient.stateless(second.url(), McpClient.FORMS);
    assertThat(
            again(client, again(client, handedOver, null), accept("'go'"))
                .at("/structuredContent/said")
                .asText())
        .isEqualTo("go");
    assertThat(statuses(second)).containsExactly("completed");
    second.close();
  }

  @Test
  void aTaskShowsItsOwnerOnlyTheGatesThatAreTheCallers() throws IOException {
    TestGateway gateway =
        serving(
            """
        metadata: { mcp: { gates: ["mine*"] } }
        flows:
          inner:
            steps: [{ id: mine, component: /builtin/gate, input: { prompt: List, schema: { type: array } } }]
            output: { $step: mine }
        steps:
          - { id: sub, flow: inner, input: {} }
          - { id: manager, component: /builtin/gate, input: { prompt: Approve } }
        output: [{ $step: sub }, { $step: manager }]
        """,
            "auth: { tokens: [{ name: a, token: a, scopes: [mcp] }, { name: b, token: b, scopes: [mcp] }] }");
    McpClient client =
        McpClient.stateless(gateway.url(), McpClient.TASKS).with("authorization", "Bearer a");
    String task = "{'taskId':" + client.call("job", "{}").at("/result/taskId");
    JsonNode questions =
        Await.until(
            () -> client.rpc("tasks/get", task + "}").at("/result/inputRequests"),
            found -> !found.isMissingNode());
    assertThat(questions.findValuesAsText("message")).containsExactly("List");
    assertThat(
            client
                .with("authorization", "Bearer b")
                .rpc("tasks/get", task + "}")
                .at("/error/code")
                .asInt())
        .isEqualTo(-32602);
    String answering = task + ",'inputResponses':{'" + questions.fieldNames().next() + "':";
    assertThat(
            client.rpc("tasks/update", answering + accept("'[1'") + "}}").at("/error/code").asInt())
        .isEqualTo(-32602);
    assertThat(client.rpc("tasks/update", answering + accept("'[1]'") + "}}").has("result"))
        .isTrue();
    JsonNode waiting = client.rpc("tasks/get", task + "}").get("result");
    assertThat(waiting.get("status").asText()).isEqualTo("working");
    assertThat(waiting.get("statusMessage").asText()).contains("manager");
  }

  @Test
  void anInputThatIsNoObjectIsWrappedCheckedAndAskedFor() throws IOException {
    TestGateway gateway =
        serving(
            "metadata: { mcp: { askMissing: true } }\nschemas: { properties: { input: { type: integer } } }\noutput: { $input: $ }",
            "");
    McpClient client = McpClient.session(gateway.url(), McpClient.FORMS);
    assertThat(
            client
                .rpc("tools/list", "{}")
                .at("/result/tools/0/inputSchema/properties/input/type")
                .asText())
        .isEqualTo("integer");
    assertThat(client.call("job", "{'input':'seven'}").at("/result/isError").asBoolean()).isTrue();
    assertThat(statuses(gateway)).isEmpty();
    McpClient.Messages call = client.begin("tools/call", "{'name':'job'}");
    client.tell(
        "{'id':" + call.next().get("id") + ",'result':{'action':'accept','content':{'input':7}}}");
    assertThat(call.next().at("/result/content/0/text").asText()).isEqualTo("7");
  }
}
