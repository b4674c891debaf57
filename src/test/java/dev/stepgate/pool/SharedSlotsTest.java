package dev.stepgate.pool;

import static dev.stepgate.testing.TestGateway.pool;
import static dev.stepgate.testing.TestGateway.urls;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import com.fasterxml.jackson.databind.JsonNode;
import dev.stepgate.testing.Await;
import dev.stepgate.testing.CuttableRelay;
import dev.stepgate.testing.Exchange;
import dev.stepgate.testing.ManualTimers;
import dev.stepgate.testing.Opened;
import dev.stepgate.testing.Postgres;
import dev.stepgate.testing.ScriptedMcpServer;
import dev.stepgate.testing.TestGateway;
import dev.stepgate.testing.WireWorker;
import java.io.IOException;
import java.net.URI;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.LinkedBlockingQueue;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

/** Replicas on one PostgreSQL, and a worker with one slot for them all. */
class SharedSlotsTest {
  @RegisterExtension final Opened opened = new Opened();
  private final WireWorker worker = opened.worker();
  private final String database = Postgres.newDatabase();

  static String config(WireWorker worker, String database) {
    return pool(urls(worker) + ", maxConcurrency: 1, sharedSlots: true")
        + "storageConfig: { type: postgresql, databaseUrl: '"
        + database
        + "' }\n";
  }

  private TestGateway replica(String url) {
    return opened.gateway(config(worker, url) + "recovery: { leaseTtlSecs: 1h }");
  }

  private static void awaitQueued(TestGateway replica, int calls) {
    replica.awaitPool(pool -> pool.get("queued").asInt() == calls);
  }

  @Test
  void twoReplicasNeverHaveTwoCallsOnTheWorkerAndTakeTurns() {
    List<TestGateway> replicas = List.of(replica(database), replica(database));
    List<CompletableFuture<JsonNode>> calls = new ArrayList<>();
    for (int i = 0; i < 40; i++) {
      calls.add(replicas.get(i % 2).begin("/w/x", "" + i % 2));
    }
    Await.until(() -> queued(replicas), waiting -> waiting == 39);

    List<Integer> senders = new ArrayList<>();
    for (int served = 1; served <= calls.size(); served++) {
      Exchange call = worker.nextCall();
      assertThat(queued(replicas)).isEqualTo(calls.size() - served);
      assertThat(worker.callsSeen).hasValue(served);
      senders.add(call.params().get("input").asInt());
      call.output("1");
    }
    assertThat(calls).allMatch(call -> Await.result(call).has("result"));
    assertThat(senders.subList(0, 10)).contains(0, 1);
  }

  @Test
  void replicasShareTheSlotOfAnMcpServer() {
    BlockingQueue<ScriptedMcpServer.Request> seen = new LinkedBlockingQueue<>();
    ScriptedMcpServer server =
        opened
            .keep(new ScriptedMcpServer(ScriptedMcpServer.Era.STATELESS))
            .on("tools/call", seen::add);
    String config =
        config(worker, database).replace("stepflow", "mcp").replace(worker.url(), server.url());
    List<TestGateway> replicas = List.of(opened.gateway(config), opened.gateway(config));
    replicas.forEach(replica -> replica.awaitStates("ready"));
    var calls =
        IntStream.range(0, 6).mapToObj(i -> replicas.get(i % 2).begin("/w/echo", "{}")).toList();
    Await.until(
        () -> queued(replicas) + server.seen("tools/call").size(),
        arrived -> arrived >= calls.size());

    for (int served = 1; served <= calls.size(); served++) {
      ScriptedMcpServer.Request call = Await.next(seen);
      assertThat(queued(replicas)).isEqualTo(calls.size() - served);
      assertThat(server.seen("tools/call")).hasSize(served);
      call.text("done");
    }

    assertThat(calls).allMatch(call -> Await.result(call).has("result"));
  }

  private static int queued(List<TestGateway> replicas) {
    return replicas.stream()
        .mapToInt(replica -> replica.awaitPool(pool -> true).get("queued").asInt())
        .sum();
  }

  @Test
  void aSlotOutlastsABrokenConnectionAndIsGivenBackAfterIt() throws IOException {
    CuttableRelay line = opened.keep(new CuttableRelay(URI.create(database).getPort()));
    TestGateway holder = replica(database.replaceFirst(":\\d+/", ":" + line.port() + "/"));
    ManualTimers timers = new ManualTimers();
    TestGateway other = opened.gateway(config(worker, database), timers);
    var first = holder.begin("/w/x", "1");
    Exchange held = worker.nextCall();

    line.cut(true);
    var second = other.begin("/w/x", "2");
    awaitQueued(other, 1);
    for (int asked = 0; asked < 3; asked++) {
      timers.advance(timers.awaitAlarm(SharedSlots.ASK_EVERY::equals));
    }
    assertThat(worker.callsSeen).hasValue(1);
    held.output("1");
    assertThat(Await.result(first).has("result")).isTrue();

    // The other's clock stands still, so only a notice can tell it.
    line.cut(false);
    worker.nextCall().output("2");
    assertThat(Await.result(second).has("result")).isTrue();
  }

  @Test
  void aCallThatWaitsForItsSubflowLendsTheSlot() {
    TestGateway gateway = replica(database);
    String flow = gateway.storeFlow(TestGateway.oneStep("/w/x"));
    var parent = gateway.beginRun(TestGateway.oneStep("/w/x"), "1");
    Exchange call = worker.nextCall();

    var child = call.ask("flows/evaluate", "{\"flow_id\":\"" + flow + "\",\"input\":2}");
    worker.nextCall().output("3");
    assertThat(Await.result(child).toString()).contains("success");
    call.output("4");
    assertThat(Await.result(parent).get("result").asInt()).isEqualTo(4);
  }

  @Test
  void settingsThatCannotWorkAreRefused() {
    assertThatThrownBy(() -> TestGateway.config(pool("command: x, sharedSlots: true")))
        .hasMessageContainingAll("sharedSlots", "`command`");
    assertThatThrownBy(
            () -> TestGateway.config(pool(urls(worker) + ", sharedSlots: true, maxQueue: 0")))
        .hasMessageContainingAll("sharedSlots", "`maxQueue`");
  }
}
