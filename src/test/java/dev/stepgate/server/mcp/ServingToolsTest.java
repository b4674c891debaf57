package dev.stepgate.server.mcp;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import dev.stepgate.json.ContentId;
import dev.stepgate.testing.Await;
import dev.stepgate.testing.ManualTimers;
import dev.stepgate.testing.McpClient;
import dev.stepgate.testing.Opened;
import dev.stepgate.testing.ScriptedMcpServer;
import dev.stepgate.testing.ScriptedMcpServer.Era;
import dev.stepgate.testing.TestGateway;
import io.vertx.core.Future;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.function.Function;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class ServingToolsTest {
  private static final String ALL = "mcp: { tools: ['m__*', builtin__value, builtin__fail] }\n";

  @RegisterExtension final Opened opened = new Opened();

  private ScriptedMcpServer server(Era era) {
    return opened.keep(new ScriptedMcpServer(era));
  }

  private static String config(String keys, String sections) {
    return "plugins: { builtin: { type: builtin }, m: { type: mcp, "
        + keys
        + " } }\nroutes: { '/m/{*component}': [{ plugin: m }], '/builtin/{component}': [{ plugin: builtin }] }\nretry: { backoff: { type: constant, delayMs: 1 } }\n"
        + sections;
  }

  private TestGateway serving(ScriptedMcpServer server, String sections) {
    return opened.gateway(config("url: '" + server.url() + "'", sections));
  }

  /** A list waits only briefly for a server, and the machine may be slow. */
  private static McpClient listed(McpClient client) {
    Await.until(client::tools, names -> names.stream().anyMatch(name -> name.startsWith("m__")));
    return client;
  }

  private static McpClient stateless(TestGateway gateway) {
    return McpClient.stateless(gateway.url(), "{}");
  }

  @Test
  void itIsServedOnlyWhileTheConfigAsksForIt() {
    String keys = "url: '" + server(Era.STATELESS).url() + "'";
    TestGateway gateway = opened.gateway(config(keys, ""));
    assertThat(stateless(gateway).post("tools/list", "{}").statusCode()).isEqualTo(404);
    Await.result(
        gateway.stepgate.reload(TestGateway.config(config(keys, "mcp: { tools: ['m__*'] }"))));
    assertThat(listed(stateless(gateway)).tools()).containsExactly("m__echo");
    McpClient.Messages changes = McpClient.session(gateway.url(), "{}").listen();
    Await.result(gateway.stepgate.reload(TestGateway.config(config(keys, ALL))));
    assertThat(changes.next().get("method").asText()).isEqualTo("notifications/tools/list_changed");
    Await.result(gateway.stepgate.reload(TestGateway.config(config(keys, ""))));
    assertThat(stateless(gateway).post("tools/list", "{}").statusCode()).isEqualTo(404);
  }

  @Test
  void namesAreMadeFitAndUniqueAndEachReachesItsTool() {
    String longName = "x".repeat(70);
    McpClient client =
        listed(
            stateless(
                serving(
                    server(Era.SESSION)
                        .tools(
                            "{'name':'a.b'},{'name':'a_b'},{'name':'c/d é'},{'name':'"
                                + longName
                                + "'}"),
                    "mcp: { tools: ['m__*'] }")));
    Map<String, String> expected =
        Map.of(
            "m__a_b_" + hash("/m/a.b"),
            "a.b",
            "m__a_b_" + hash("/m/a_b"),
            "a_b",
            "m__c__d__",
            "c/d é",
            "m__" + "x".repeat(52) + "_" + hash("/m/" + longName),
            longName);
    assertThat(client.tools()).isSorted().containsExactlyInAnyOrderElementsOf(expected.keySet());
    expected.forEach(
        (name, own) ->
            assertThat(client.call(name, "{}").at("/result/content/0/text").asText())
                .isEqualTo(own));
  }

  private static String hash(String path) {
    return ContentId.of(path.getBytes(UTF_8)).substring(0, 8);
  }

  @Test
  void listsComeInPagesOfAThousand() {
    McpClient client =
        listed(
            stateless(
                serving(
                    server(Era.STATELESS)
                        .tools(
                            IntStream.range(1000, 2500)
                                .mapToObj(n -> "{'name':'t" + n + "'}")
                                .collect(Collectors.joining(","))),
                    "mcp: { tools: ['m__*'] }")));
    JsonNode first = client.rpc("tools/list", "{}").get("result");
    JsonNode second =
        client.rpc("tools/list", "{'cursor':" + first.get("nextCursor") + "}").get("result");
    assertThat(first.get("tools")).hasSize(1000);
    assertThat(second.get("tools")).hasSize(500);
    assertThat(second.at("/tools/0/name").asText()).isEqualTo("m__t2000");
    assertThat(second.has("nextCursor")).isFalse();
    assertThat(client.rpc("tools/list", "{'cursor':'?'}").at("/error/code").asInt())
        .isEqualTo(-32602);
  }

  @Test
  void aServerThatHangsHoldsUpNoOtherTool() {
    McpClient client =
        stateless(serving(server(Era.STATELESS).on("tools/list", request -> {}), ALL));
    assertThat(client.tools()).containsExactly("builtin__fail", "builtin__value");
    JsonNode result = client.call("builtin__value", "{'a':1}").get("result");
    assertThat(result.at("/content/0/text").asText()).isEqualTo("{\"a\":1}");
    assertThat(result.get("structuredContent")).hasToString("{\"a\":1}");
    JsonNode failed = client.call("builtin__fail", "{'message':'as asked'}").get("result");
    assertThat(failed.get("isError").asBoolean()).isTrue();
    assertThat(failed.at("/content/0/text").asText()).contains("as asked");
  }

  @Test
  void aServersResultKeepsItsDigitsAndItsProgressGetsTheClientsToken() {
    ScriptedMcpServer server =
        server(Era.SESSION)
            .on(
                "tools/call",
                request -> {
                  request.event(
                      "{'method':'notifications/progress','params':{'progress':1,'progressToken':"
                          + request.params().at("/_meta/progressToken")
                          + "}}");
                  request.result("{'content':[],'structuredContent':{'n':1.50e0}}");
                });
    assertThat(
            stateless(serving(server, ALL))
                .post("tools/call", "{'name':'m__echo','_meta':{'progressToken':'mine'}}")
                .body())
        .contains("\"progressToken\":\"mine\"", "{\"n\":1.50e0}", "\"resultType\":\"complete\"");
  }

  @ParameterizedTest
  @CsvSource({"plain,1", "safe,4"})
  void aLostCallIsRepeatedOnlyIfItsToolSaysThatIsSafe(String tool, int sent) {
    ScriptedMcpServer server =
        server(Era.STATELESS)
            .tools("{'name':'plain'},{'name':'safe','annotations':{'idempotentHint':true}}")
            .on("tools/call", request -> request.http(502, "private"));
    JsonNode error = stateless(serving(server, ALL)).call("m__" + tool, "{}").get("error");
    assertThat(error.get("code").asInt()).isEqualTo(-32603);
    assertThat(error.get("data")).hasToString("{\"code\":-32300,\"reason\":\"unreadableReply\"}");
    assertThat(error.toString()).doesNotContain("127.0.0.1", "private");
    assertThat(server.seen("tools/call")).hasSize(sent);
  }

  @Test
  void stateGoesBackToItsInstanceThroughAnyReplicaAndOnlyForItsCall() {
    List<ScriptedMcpServer> servers = List.of(server(Era.STATELESS), server(Era.STATELESS));
    servers.forEach(
        server ->
            server.on(
                "tools/call",
                request -> {
                  if (request.params().has("requestState")) {
                    request.text(
                        String.valueOf(
                            request.params().get("requestState").asText().equals(server.url())));
                  } else {
                    request.result(
                        "{'resultType':'input_required','requestState':'" + server.url() + "'}");
                  }
                }));
    String config =
        config(
            "urls: ['" + servers.get(0).url() + "', '" + servers.get(1).url() + "']",
            "mcp: { tools: ['m__*'], key: the-same-on-both-replicas }");
    McpClient one = stateless(opened.gateway(config).awaitStates("ready", "ready"));
    McpClient other = stateless(opened.gateway(config).awaitStates("ready", "ready"));
    JsonNode state = one.call("m__echo", "{'a':1,'b':2}").at("/result/requestState");
    for (int call = 0; call < 4; call++) {
      assertThat(
              other
                  .rpc(
                      "tools/call",
                      "{'name':'m__echo','arguments':{'b':2,'a':1},'requestState':" + state + "}")
                  .at("/result/content/0/text")
                  .asText())
          .isEqualTo("true");
    }
    assertThat(
            other
                .rpc(
                    "tools/call",
                    "{'name':'m__echo','arguments':{'a':2},'requestState':" + state + "}")
                .at("/error/code")
                .asInt())
        .isEqualTo(-32602);
  }

  @Test
  void aSessionIsGoodOnEveryReplicaForSevenDays() {
    String config =
        config(
            "url: '" + server(Era.STATELESS).url() + "'",
            "mcp: { tools: [], key: the-same-on-both-replicas }");
    ManualTimers clock = new ManualTimers();
    McpClient client =
        McpClient.session(opened.gateway(config, new ManualTimers()).url(), "{}")
            .at(opened.gateway(config, clock).url());
    assertThat(client.post("ping", "{}").statusCode()).isEqualTo(200);
    assertThat(client.with("mcp-session-id", "e30.forged").post("ping", "{}").statusCode())
        .isEqualTo(404);
    assertThat(client.tell("[]")).isEqualTo(400);
    assertThat(client.tell("{'id':'unasked','result':{}}")).isEqualTo(400);
    clock.advance(Duration.ofDays(8));
    assertThat(client.post("ping", "{}").statusCode()).isEqualTo(404);
  }

  @Test
  void aRefusedSessionFailsOnlyTheCallThatNeedsIt() {
    ScriptedMcpServer server = server(Era.SESSION);
    TestGateway gateway = serving(server, ALL).awaitStates("ready");
    server.on("initialize", request -> request.http(500, ""));
    assertThat(
            McpClient.session(gateway.url(), McpClient.FORMS)
                .call("m__echo", "{}")
                .at("/error/data/reason")
                .asText())
        .isEqualTo("noSession");
    assertThat(stateless(gateway).call("m__echo", "{}").has("result")).isTrue();
  }

  @Test
  void theWaitForAnAnswerIsOutsideTheTimeout() {
    ScriptedMcpServer server =
        server(Era.SESSION)
            .on("tools/call", request -> request.event("{'id':'q','method':'roots/list'}"));
    ManualTimers clock = new ManualTimers();
    McpClient client =
        McpClient.session(
            opened.gateway(config("url: '" + server.url() + "'", ALL), clock).url(),
            "{'roots':{}}");
    McpClient.Messages call = client.begin("tools/call", "{'name':'m__echo'}");
    JsonNode question = call.next();
    clock.advance(Duration.ofSeconds(40));
    assertThat(client.tell("{'id':" + question.get("id") + ",'result':{'roots':[]}}"))
        .isEqualTo(202);
    Await.until(
        () ->
            server.seen.stream()
                .anyMatch(request -> request.message.path("id").asText().equals("q")),
        answered -> answered);
    server.seen("tools/call").get(0).text("done");
    assertThat(call.next().at("/result/content/0/text").asText()).isEqualTo("done");
  }

  @Test
  void scopesDecideWhatIsListedAndCalled() {
    TestGateway gateway =
        serving(
            server(Era.STATELESS),
            """
        mcp: { tools: ['m__*', builtin__value], passThrough: [m] }
        auth:
          tokens:
            - { name: all, token: all, scopes: [mcp] }
            - { name: some, token: some, scopes: ['mcp:builtin__*'] }
            - { name: runs, token: runs, scopes: [run] }
            - { name: reads, token: reads, scopes: [read] }
        """);
    Function<String, McpClient> as =
        token -> stateless(gateway).with("authorization", "Bearer " + token);
    assertThat(listed(as.apply("all")).tools()).containsExactly("builtin__value", "m__echo");
    assertThat(as.apply("some").tools()).containsExactly("builtin__value");
    assertThat(as.apply("runs").tools()).isEmpty();
    assertThat(as.apply("some").call("m__echo", "{}").toString())
        .contains("-32602")
        .isEqualTo(as.apply("some").call("m__none", "{}").toString().replace("none", "echo"));
    assertThat(as.apply("all").call("builtin__fail", "{}").at("/error/code").asInt())
        .isEqualTo(-32602);
    assertThat(as.apply("all").post("prompts/list", "{}").statusCode()).isEqualTo(200);
    assertThat(as.apply("some").post("prompts/list", "{}").statusCode()).isEqualTo(404);
    assertThat(as.apply("reads").post("tools/list", "{}").statusCode()).isEqualTo(403);
    assertThat(stateless(gateway).post("tools/list", "{}").statusCode()).isEqualTo(401);
    assertThat(gateway.get("/api/v1/runs", "authorization", "Bearer all").statusCode())
        .isEqualTo(403);
  }

  @Test
  void aDrainEndsListeningStreamsAndFinishesCalls() {
    ScriptedMcpServer server = server(Era.STATELESS).on("tools/call", request -> {});
    TestGateway gateway = serving(server, ALL);
    McpClient.Messages changes =
        stateless(gateway)
            .begin("subscriptions/listen", "{'notifications':{'toolsListChanged':true}}");
    changes.next();
    McpClient.Messages call = stateless(gateway).begin("tools/call", "{'name':'m__echo'}");
    ScriptedMcpServer.Request held =
        Await.until(() -> server.seen("tools/call"), calls -> !calls.isEmpty()).get(0);
    Future<Void> drained = gateway.stepgate.drain();
    Await.until(changes::next, message -> message.has("result"));
    assertThat(stateless(gateway).post("tools/call", "{'name':'m__echo'}").statusCode())
        .isEqualTo(503);
    assertThat(drained.isComplete()).isFalse();
    held.text("late");
    assertThat(call.next().at("/result/content/0/text").asText()).isEqualTo("late");
    Await.result(drained);
  }
}
