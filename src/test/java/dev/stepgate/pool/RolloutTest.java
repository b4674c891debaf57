package dev.stepgate.pool;

import static dev.stepgate.testing.TestGateway.json;
import static dev.stepgate.testing.TestGateway.pool;
import static dev.stepgate.testing.TestGateway.urls;
import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import dev.stepgate.testing.Await;
import dev.stepgate.testing.Exchange;
import dev.stepgate.testing.Opened;
import dev.stepgate.testing.Programs;
import dev.stepgate.testing.ScriptedMcpServer;
import dev.stepgate.testing.TeamClient;
import dev.stepgate.testing.TestGateway;
import dev.stepgate.testing.WirePuller;
import dev.stepgate.testing.WireWorker;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.net.http.HttpResponse;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.LinkedBlockingQueue;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/** Instances that are taken out, put back, restarted or dropped from the config. */
class RolloutTest {
  @RegisterExtension final Opened opened = new Opened();
  @TempDir Path folder;
  private final WireWorker old = opened.worker();
  private final WireWorker fresh = opened.worker().script(call -> call.output("\"fresh\""));
  private TestGateway gateway;

  private HttpResponse<String> act(String action, String instance) {
    return gateway.post("/api/v1/workers/w/" + action, "{\"instance\":\"" + instance + "\"}");
  }

  private static List<String> states(HttpResponse<String> answer) {
    return json(answer).findValuesAsText("state");
  }

  private static String output(CompletableFuture<JsonNode> call) {
    return Await.result(call).at("/result/output").asText();
  }

  private void reload(String config) {
    Await.result(gateway.stepgate.reload(TestGateway.config(config)));
  }

  private CompletableFuture<JsonNode> queuedCall() {
    var call = gateway.begin("/w/echo", "{}");
    gateway.awaitPool(pool -> pool.get("queued").asInt() == 1);
    return call;
  }

  @Test
  void anInstanceThatIsTakenOutIsLeavingUntilItsLastCallHasEnded() {
    gateway = opened.gateway(pool(urls(old) + ", maxConcurrency: 1"));
    var first = gateway.begin("/w/echo", "1");
    Exchange held = old.nextCall();
    var second = queuedCall();

    assertThat(states(act("take-out", old.url()))).containsExactly("leaving");
    held.output("1");
    assertThat(output(first)).isEqualTo("1");
    assertThat(gateway.awaitStates("out").awaitPool(pool -> true).get("queued").asInt()).isOne();
    assertThat(gateway.metric("stepgate_instances", "state=\"out\"")).isOne();

    assertThat(states(act("put-back", old.url()))).containsExactly("ready");
    old.nextCall().output("2");
    assertThat(output(second)).isEqualTo("2");
  }

  @Test
  void anInstanceStaysOutAcrossAReloadAndACallSaysWhyItFailed() {
    gateway = opened.gateway(pool(urls(old))).awaitStates("ready");
    act("take-out", old.url());
    reload(pool(urls(old) + ", outageGrace: 1ms"));

    assertThat(gateway.awaitStates("out").call("/w/echo", "1").at("/error/message").asText())
        .contains("taken out");
  }

  @ParameterizedTest
  @ValueSource(booleans = {true, false})
  void anInstanceThatLeavesUrlsGetsNoQueuedCall(boolean onlyUrlsChange) {
    gateway = opened.gateway(pool(urls(old) + ", maxConcurrency: 1"));
    var first = gateway.begin("/w/echo", "1");
    Exchange held = old.nextCall();
    var second = queuedCall();

    reload(pool(urls(fresh) + ", maxConcurrency: " + (onlyUrlsChange ? 1 : 2)));
    assertThat(output(second)).isEqualTo("fresh");
    if (onlyUrlsChange) {
      gateway.awaitStates("leaving", "ready");
    }
    held.output("1");
    assertThat(output(first)).isEqualTo("1");
    gateway.awaitStates("ready");
    assertThat(old.callsSeen).hasValue(1);
  }

  @Test
  void anMcpServerIsTakenOutAndMayLeaveUrlsAndReturnWithItsCall() {
    BlockingQueue<ScriptedMcpServer.Request> calls = new LinkedBlockingQueue<>();
    ScriptedMcpServer one =
        opened
            .keep(new ScriptedMcpServer(ScriptedMcpServer.Era.STATELESS))
            .on("tools/call", calls::add);
    ScriptedMcpServer other = opened.keep(new ScriptedMcpServer(ScriptedMcpServer.Era.STATELESS));
    String config = pool("urls: ['%s'], maxConcurrency: 1").replace("stepflow", "mcp");
    gateway = opened.gateway(config.formatted(one.url()));
    var first = gateway.begin("/w/echo", "{}");
    ScriptedMcpServer.Request held = Await.next(calls);
    var second = queuedCall();

    reload(config.formatted(other.url()));
    assertThat(Await.result(second).has("result")).isTrue();
    gateway.awaitStates("leaving", "ready");
    reload(config.formatted(one.url()));
    gateway.awaitStates("ready");
    assertThat(states(act("take-out", one.url()))).containsExactly("leaving");
    held.text("done");
    assertThat(Await.result(first).toString()).contains("done");
    gateway.awaitStates("out");
    assertThat(states(act("put-back", one.url()))).containsExactly("ready");
  }

  /** Each launch adds its process id to a file, and announces the port of {@code old}. */
  private void launch(String more) throws IOException {
    Files.writeString(
        folder.resolve("worker.sh"),
        "echo $$ >> pids; echo '{\"port\":" + old.port() + "}'; exec /bin/sleep 600");
    gateway =
        opened
            .gateway(
                pool("command: sh, args: [worker.sh], workingDirectory: '" + folder + "'" + more))
            .awaitStates("ready");
  }

  private List<Long> launches() {
    try {
      return Files.readAllLines(folder.resolve("pids")).stream().map(Long::valueOf).toList();
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  private List<Long> awaitLaunches(int count) {
    return Await.until(this::launches, launches -> launches.size() == count);
  }

  private static void awaitExit(long pid) {
    ProcessHandle.of(pid).ifPresent(process -> Await.result(process.onExit()));
  }

  @Test
  void aLaunchedWorkerIsRestartedAfterItsLastCallOrByForce() throws IOException {
    launch("");
    var first = gateway.begin("/w/echo", "1");
    Exchange held = old.nextCall();
    assertThat(states(act("restart", "w#1"))).containsExactly("leaving");
    var second = queuedCall();
    assertThat(launches()).singleElement().matches(Programs::isRunning);

    held.output("1");
    assertThat(output(first)).isEqualTo("1");
    old.nextCall();
    assertThat(launches()).map(Programs::isRunning).containsExactly(false, true);

    gateway.post("/api/v1/workers/w/restart", "{\"instance\":\"w#1\",\"force\":true}");
    gateway.awaitStates("ready");
    assertThat(launches()).map(Programs::isRunning).containsExactly(false, false, true);
    assertThat(second).isNotDone();
  }

  @ParameterizedTest
  @CsvSource({"restart,true,ready", "restart,false,ready", "take-out,true,out"})
  void aLeavingInstanceTakesTheStepsThatItsOwnCallWaitsFor(
      String action, boolean isStep, String after) throws IOException {
    launch("");
    TeamClient client = new TeamClient(gateway, "unused");
    String flow = TestGateway.oneStep("/w/echo");
    if (isStep) {
      client.start(flow, "'input':[1]");
    } else {
      var unused = gateway.begin("/w/echo", "1");
    }
    Exchange parent = old.nextCall().stream();
    act(action, "w#1");
    var unrelated = queuedCall();

    var subflow =
        parent.ask(
            "runs/submit",
            "{\"flowId\":\"" + client.store(flow) + "\",\"inputs\":[2],\"wait\":true}");
    Exchange child = old.nextCall();
    assertThat(child.params().get("input").asInt()).isEqualTo(2);
    child.output("2");
    assertThat(Await.result(subflow).at("/result/status").asText()).isEqualTo("completed");
    assertThat(unrelated).isNotDone();

    parent.output("1");
    gateway.awaitStates(after);
  }

  @Test
  void aRestartThatWaitsForARunHoldsOtherCallsOnlyForTheGrace() throws IOException {
    launch(", outageGrace: 1ms");
    var unused = gateway.begin("/w/echo", "1");
    Exchange parent = old.nextCall().stream();
    act("restart", "w#1");
    var queued = queuedCall();

    String gate = new TeamClient(gateway, "unused").store(TestGateway.oneStep("/builtin/gate"));
    var waits =
        parent.ask(
            "runs/submit",
            "{\"flowId\":\"" + gate + "\",\"inputs\":[{\"prompt\":\"?\"}],\"wait\":true}");

    assertThat(Await.result(queued).at("/error/message").asText()).contains("all are leaving");
    assertThat(waits).isNotDone();
    parent.output("1");
  }

  @Test
  void aWholePluginIsRestartedWhileItsCallsEndOnTheOldProcess() throws IOException {
    launch("");
    var call = gateway.begin("/w/echo", "1");
    Exchange held = old.nextCall();

    assertThat(gateway.post("/api/v1/workers/w/restart", null).statusCode()).isEqualTo(200);
    gateway.awaitStates("ready");
    List<Long> launches = launches();
    assertThat(launches).map(Programs::isRunning).containsExactly(true, true);
    held.output("1");
    assertThat(output(call)).isEqualTo("1");
    awaitExit(launches.get(0));
  }

  @Test
  void workersThatPullAreRestartedTogetherAndTheirTasksEndOnTheOldProcess() throws IOException {
    Files.writeString(folder.resolve("worker.sh"), "echo $$ >> pids; exec /bin/sleep 600");
    Files.createFile(folder.resolve("pids"));
    String keys = "queueName: jobs, command: sh, args: [worker.sh], workingDirectory: '%s'";
    gateway = opened.gateway(pool(keys.formatted(folder)).replace("stepflow", "grpc"));
    long first = awaitLaunches(1).get(0);
    WirePuller before = puller("before");
    var call = gateway.begin("/w/echo", "1");
    JsonNode held = before.claim();
    String name = gateway.awaitPool(pool -> true).at("/instances/0/name").asText();
    assertThat(act("restart", name).body()).contains("409", "only be restarted together");

    assertThat(gateway.post("/api/v1/workers/w/restart", null).statusCode()).isEqualTo(200);

    long second = awaitLaunches(2).get(1);
    WirePuller after = puller("after");
    var next = gateway.begin("/w/echo", "2");
    after.output(after.claim(), "2");
    assertThat(output(next)).isEqualTo("2");
    assertThat(Programs.isRunning(first)).isTrue();
    before.output(held, "1");
    assertThat(output(call)).isEqualTo("1");
    assertThat(before.stream.end().status()).isEqualTo("UNAVAILABLE");
    awaitExit(first);
    assertThat(Programs.isRunning(second)).isTrue();
  }

  /** Pulls in place of a launched process. */
  private WirePuller puller(String id) {
    WirePuller worker =
        opened.keep(
            new WirePuller(
                gateway.stepgate.port(), "jobs", id, "{componentId: 'echo', path: '/echo'}"));
    gateway.awaitStates("ready");
    return worker;
  }

  @ParameterizedTest
  @ValueSource(strings = {"mcp", "stepflow, transport: stdio"})
  void aPluginOnStdioIsRestartedWhileItsCallsEndOnTheOldProcess(String type) throws IOException {
    // It answers with its process id, and holds back the answer to `slow` until a line comes
    // through `go`.
    Files.writeString(
        folder.resolve("worker.sh"),
        """
        echo $$ >> pids
        while read -r line; do
          case $line in *'"id":'*) ;; *) continue ;; esac
          case $line in *slow*) : > asked; read -r _ < go ;; esac
          id=${line#*'"id":'}
          echo '{"jsonrpc":"2.0","id":'"${id%%,*}"',"result":{"server_protocol_version":1,\
        "protocolVersion":"2025-06-18","tools":[{"name":"echo"}],"content":'$$',"output":'$$'}}'
        done
        """);
    Programs.run("mkfifo", folder.resolve("go").toString());
    String keys = "command: sh, args: [worker.sh], workingDirectory: '%s'";
    gateway = opened.gateway(pool(keys.formatted(folder)).replace("stepflow", type));
    var call = gateway.begin("/w/echo", "{\"slow\":true}");
    Await.until(() -> folder.resolve("asked"), Files::exists);

    assertThat(gateway.post("/api/v1/workers/w/restart", null).statusCode()).isEqualTo(200);

    List<Long> launches = awaitLaunches(2);
    assertThat(output(gateway.begin("/w/echo", "{}"))).isEqualTo(launches.get(1).toString());
    assertThat(launches).allMatch(Programs::isRunning);
    Files.writeString(folder.resolve("go"), "\n");
    assertThat(output(call)).isEqualTo(launches.get(0).toString());
    awaitExit(launches.get(0));
    assertThat(Programs.isRunning(launches.get(1))).isTrue();
  }

  @Test
  void whatCannotBeDoneIsRefusedWithAReason() {
    gateway = opened.gateway(pool(urls(old))).awaitStates("ready");

    assertThat(act("take-out", "nobody").body()).contains("404", "no such instance");
    assertThat(gateway.post("/api/v1/workers/x/put-back", "{\"instance\":\"a\"}").body())
        .contains("404", "no plugin `x`");
    assertThat(gateway.post("/api/v1/workers/w/take-out", "{}").statusCode()).isEqualTo(422);
    assertThat(act("restart", old.url()).body()).contains("409", "`command`");
  }
}
