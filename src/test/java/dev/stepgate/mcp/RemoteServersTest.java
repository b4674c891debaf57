package dev.stepgate.mcp;

import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import dev.stepgate.testing.Await;
import dev.stepgate.testing.ManualTimers;
import dev.stepgate.testing.McpClient;
import dev.stepgate.testing.Opened;
import dev.stepgate.testing.Programs;
import dev.stepgate.testing.ScriptedMcpServer;
import dev.stepgate.testing.ScriptedMcpServer.Era;
import dev.stepgate.testing.TestGateway;
import java.io.IOException;
import java.net.Socket;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class RemoteServersTest {
  private static final String TRACE = "0af7651916cd43dd8448eb211c80319c";

  @RegisterExtension final Opened opened = new Opened();

  private ScriptedMcpServer server(Era era) {
    return opened.keep(new ScriptedMcpServer(era));
  }

  private TestGateway calling(String keys) {
    return opened.gateway(
        "plugins: { m: { type: mcp, "
            + keys
            + " } }\nroutes: { '/m/{*component}': [{ plugin: m }] }\nretry: { backoff: { type: constant, delayMs: 1 } }");
  }

  private TestGateway calling(ScriptedMcpServer server) {
    return calling("url: '" + server.url() + "'");
  }

  @ParameterizedTest
  @CsvSource({"STATELESS,2026-07-28", "SESSION,2025-06-18", "SSE,2024-11-05"})
  void eachEraIsFoundAndGetsTheTraceButNoCredentials(Era era, String revision) {
    ScriptedMcpServer server = server(era);
    TestGateway gateway = calling("url: '" + server.url() + "', headers: { x-key: ours }");
    assertThat(
            gateway
                .call(
                    "/m/echo",
                    "{}",
                    "traceparent",
                    "00-" + TRACE + "-b7ad6b7169203331-01",
                    "authorization",
                    "Bearer theirs")
                .at("/result/output/0/text")
                .asText())
        .isEqualTo("echo");
    ScriptedMcpServer.Request call = server.seen("tools/call").get(0);
    assertThat(call.header("traceparent"))
        .contains(TRACE)
        .isEqualTo(call.params().at("/_meta/traceparent").asText());
    assertThat(call.header("x-key")).isEqualTo("ours");
    assertThat(call.header("authorization")).isNull();
    assertThat(gateway.awaitPool(pool -> true).findValuesAsText("dialect"))
        .containsExactly("mcp " + revision);
  }

  @Test
  void aListIsReadToItsLastPageOnceAndBadEntriesAreLeftOut() {
    ScriptedMcpServer server =
        server(Era.STATELESS)
            .on(
                "tools/list",
                request ->
                    request.result(
                        request.params().has("cursor")
                            ? "{'tools':[{'name':'b'},7,{'name':'bad','inputSchema':{'x-mcp-header':'H'}}]}"
                            : "{'tools':[{'name':'a'}],'nextCursor':'2'}"));
    TestGateway gateway = calling(server);
    gateway.call("/m/a", "{}");
    assertThat(gateway.rpc("components/list", "{}").findValuesAsText("component"))
        .containsExactly("/m/a", "/m/b");
    assertThat(server.seen("tools/list")).hasSize(2);
    assertThat(gateway.call("/m/bad", "{}").at("/error/message").asText())
        .contains("left out", "x-mcp-header");
  }

  @Test
  void anEndlessListIsCutOffAndCallsStillWork() {
    AtomicInteger pages = new AtomicInteger();
    TestGateway gateway =
        calling(
            server(Era.STATELESS)
                .on(
                    "tools/list",
                    request -> {
                      int page = pages.incrementAndGet();
                      request.result(
                          IntStream.range(0, 2000)
                              .mapToObj(n -> "{'name':'t" + page + "-" + n + "'}")
                              .collect(
                                  Collectors.joining(
                                      ",", "{'nextCursor':'" + page + "','tools':[", "]}")));
                    }));
    assertThat(
            gateway
                .rpc("components/info", "{\"component\":\"/m/x\"}")
                .at("/error/message")
                .asText())
        .contains("go on past 10000 entries");
    assertThat(gateway.call("/m/x", "{}").at("/result/output/0/text").asText()).isEqualTo("x");
  }

  @Test
  void aServerThatRefusesToListIsNotTakenForLost() {
    ScriptedMcpServer server =
        server(Era.STATELESS).on("tools/list", request -> request.http(400, ""));
    assertThat(calling(server).call("/m/echo", "{}").has("result")).isTrue();
    assertThat(server.seen("server/discover")).hasSize(1);
  }

  @Test
  void anExpiredSessionIsRenewedWithoutSpendingAnAttempt() {
    ScriptedMcpServer server = server(Era.SESSION);
    TestGateway gateway = calling("url: '" + server.url() + "', retryAfterSend: false");
    gateway.call("/m/echo", "{}");
    server.sessionId = "second";
    assertThat(gateway.call("/m/echo", "{}").has("result")).isTrue();
    assertThat(server.seen("initialize")).hasSize(2);
  }

  @Test
  void aCallThatIsLeftIsCancelledInItsSession() throws IOException {
    ScriptedMcpServer server = server(Era.SESSION).on("tools/call", request -> {});
    Socket caller = calling(server).beginOnSocket("/m/echo", "{}");
    JsonNode id =
        Await.until(() -> server.seen("tools/call"), calls -> !calls.isEmpty())
            .get(0)
            .message
            .get("id");
    caller.close();
    assertThat(
            Await.until(() -> server.seen("notifications/cancelled"), notes -> !notes.isEmpty())
                .get(0)
                .params()
                .get("requestId"))
        .isEqualTo(id);
  }

  @Test
  void aToolThatDemandsATaskIsPolledToItsEnd() {
    AtomicInteger polls = new AtomicInteger();
    ScriptedMcpServer server =
        server(Era.STATELESS)
            .on(
                "tools/call",
                request -> {
                  if (request.params().toString().contains("/tasks")) {
                    request.result(
                        "{'resultType':'task','taskId':'t1','status':'working','pollIntervalMs':1}");
                  } else {
                    request.error(
                        400,
                        "{'code':-32021,'message':'x','data':{'requiredCapabilities':"
                            + McpClient.TASKS
                            + "}}");
                  }
                })
            .on(
                "tasks/get",
                request ->
                    request.result(
                        polls.incrementAndGet() < 3
                            ? "{'status':'working','pollIntervalMs':1}"
                            : "{'status':'completed','result':{'content':[],'structuredContent':{'n':1.50}}}"));
    assertThat(
            calling("url: '" + server.url() + "', output: result")
                .post("/", TestGateway.execute("/m/echo", "{}"))
                .body())
        .contains("\"output\":{\"content\":[],\"structuredContent\":{\"n\":1.50}}");
    assertThat(server.seen("tasks/get"))
        .hasSize(3)
        .allMatch(poll -> poll.header("mcp-name").equals("t1"));
  }

  @Test
  void aTaskThatOutlastsTheTimeoutIsCancelled() {
    ScriptedMcpServer server =
        server(Era.STATELESS)
            .on(
                "tools/call",
                request ->
                    request.result(
                        "{'resultType':'task','taskId':'t1','status':'working','pollIntervalMs':99999}"));
    ManualTimers timers = new ManualTimers();
    CompletableFuture<JsonNode> call =
        opened
            .gateway(
                "plugins: { m: { type: mcp, retryAfterSend: false, url: '"
                    + server.url()
                    + "' } }\nroutes: { '/m/{*component}': [{ plugin: m }] }",
                timers)
            .begin("/m/echo", "{}");
    timers.awaitAlarm(Duration.ofMillis(99_999)::equals);
    timers.advance(Duration.ofSeconds(30));
    assertThat(Await.result(call).at("/error/data/reason").asText()).isEqualTo("timeout");
    Await.until(() -> server.seen("tasks/cancel"), cancels -> cancels.size() == 1);
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      quoteCharacter = '`',
      value = {
        "200|'result':{'resultType':'input_required','requestState':'s'}|-32210|rounds|11",
        "200|'result':{'resultType':'input_required','inputRequests':{'q':{}}}|-32202|inputRequired|1",
        "500|'error':{'code':-32603,'message':'broken'}|-32202|toolError|1",
        "401|'error':{'code':-32001,'message':'who'}|-32300|unauthorized|1",
        "200|'result':{|-32300|unreadableReply|4"
      })
  void eachKindOfFailureHasItsErrorAndItsRepeats(
      int status, String member, int code, String reason, int sent) {
    ScriptedMcpServer server =
        server(Era.STATELESS)
            .on(
                "tools/call",
                request ->
                    request.http(
                        status,
                        ("{'id':" + request.message.get("id") + "," + member + "}")
                            .replace('\'', '"')));
    JsonNode error = calling(server).call("/m/echo", "{}").get("error");
    assertThat(error.get("code").asInt()).isEqualTo(code);
    assertThat(error.at("/data/reason").asText()).isEqualTo(reason);
    assertThat(server.seen("tools/call")).hasSize(sent);
  }

  @Test
  void refusedCredentialsDecideNothingAndFailCallsAtOnce() {
    ScriptedMcpServer server =
        server(Era.STATELESS).on("server/discover", request -> request.http(403, ""));
    assertThat(calling(server).call("/m/echo", "{}").at("/error/data/reason").asText())
        .isEqualTo("unauthorized");
    assertThat(server.seen("initialize")).isEmpty();
  }

  @Test
  void aDeadServerCostsNoCallAndKeepsItsList() {
    ScriptedMcpServer first = server(Era.STATELESS);
    ScriptedMcpServer second = server(Era.SESSION);
    TestGateway gateway =
        calling("urls: ['" + first.url() + "', '" + second.url() + "']")
            .awaitStates("ready", "ready");
    gateway.call("/m/echo", "{}");
    first.close();
    for (int call = 0; call < 4; call++) {
      assertThat(gateway.call("/m/echo", "{}").has("result")).isTrue();
    }
    gateway.awaitStates("down", "ready");
    second.close();
    assertThat(gateway.rpc("components/list", "{}").findValuesAsText("component"))
        .containsExactly("/m/echo");
  }

  @Test
  void anEndpointOfAnotherOriginIsRefused() {
    ScriptedMcpServer other = server(Era.STATELESS);
    ScriptedMcpServer server = server(Era.SSE);
    server.endpoint = other.url();
    assertThat(
            calling("url: '" + server.url() + "', protocol: sse")
                .awaitStates("down")
                .awaitPool(pool -> true)
                .toString())
        .contains("same origin");
    assertThat(other.seen).isEmpty();
  }

  @Test
  void discoveredAddressesGetThePath(@TempDir Path folder) throws IOException {
    ScriptedMcpServer server = server(Era.SSE);
    Path file = Files.writeString(folder.resolve("servers"), server.url().replace("/mcp", "\n"));
    calling("discover: { file: '" + file + "', path: /tools }").awaitStates("ready");
    assertThat(server.seen.get(0).path()).isEqualTo("/tools");
  }

  @Test
  void aProcessThatRefusesInitializeIsStateless() {
    JsonNode meta =
        calling(Programs.launching(ToolServer.class) + ", env: { STATELESS: yes }")
            .call("/m/meta", "{}", "traceparent", "00-" + TRACE + "-b7ad6b7169203331-01")
            .at("/result/output");
    assertThat(meta.get("io.modelcontextprotocol/protocolVersion").asText())
        .isEqualTo("2026-07-28");
    assertThat(meta.get("traceparent").asText()).contains(TRACE);
  }
}
