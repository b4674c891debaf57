package dev.stepgate.pull;

import static dev.stepgate.testing.TestGateway.oneStep;
import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import dev.stepgate.json.Json;
import dev.stepgate.testing.Await;
import dev.stepgate.testing.WirePuller;
import java.util.List;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;

/** Which worker gets which task. */
class OffersTest extends PullCase {

  @BeforeEach
  void start() {
    start("", "");
  }

  @Test
  void aWorkerIsSentNoSecondTaskUntilItHasClaimedTheFirst() {
    WirePuller worker = worker("a", ECHO);
    var first = gateway.begin("/w/echo", "1");
    JsonNode task = worker.stream.next();
    var second = gateway.begin("/w/echo", "2");
    awaitQueued(1);
    worker.catchUp();
    assertThat(worker.stream.answers()).isEmpty();

    worker.beat(task).answer();
    worker.output(worker.claim(), "'two'");
    assertThat(gateway.awaitPool(pool -> true).at("/instances/0/slotsInUse").asInt()).isEqualTo(1);
    worker.output(task, "'one'");
    assertThat(List.of(output(first), output(second))).containsExactly("\"one\"", "\"two\"");
    assertThat(gateway.metric("stepgate_queue_wait_seconds_count", "plugin=\"w\"")).isEqualTo(2);
  }

  @Test
  void anUnclaimedTaskIsOfferedToAnIdleWorkerTooAndTheFirstClaimWins() {
    WirePuller busy = worker("busy", ECHO);
    var call = gateway.begin("/w/echo", "1");
    JsonNode lying = busy.stream.next();
    WirePuller idle = worker("idle", ECHO);
    pass(1, busy);
    JsonNode task = idle.claim();

    assertThat(busy.beat(lying).answer()).hasToString("{\"shouldAbort\":true,\"status\":2}");
    assertThat(busy.beat(task).answer().get("shouldAbort").asBoolean()).isTrue();
    assertThat(busy.complete(lying, "response: {output: 'stolen'}").end().status())
        .isEqualTo("NOT_FOUND");
    idle.output(task, "2");
    assertThat(idle.complete(task, "response: {output: 3}").end().status()).isEqualTo("NOT_FOUND");
    assertThat(output(call)).isEqualTo("2");
  }

  @Test
  void aTaskIsTakenBackFromAStreamThatEndsAndSpendsNoAttempt() {
    WirePuller leaving = worker("leaving", ECHO);
    var run = gateway.beginRun(oneStep("/w/echo"), "1");
    leaving.stream.next();
    leaving.close();
    WirePuller next = worker("next", ECHO);
    JsonNode task = next.claim();
    next.output(task, "2");
    assertThat(task.at("/execute/attempt").asInt()).isEqualTo(1);
    assertThat(Await.result(run).get("result").asInt()).isEqualTo(2);
    gateway.awaitStates("ready");
  }

  @Test
  void anOfferThatAnIdleWorkerHasDroppedIsMadeAgain() {
    WirePuller worker = worker("a", ECHO);
    var call = gateway.begin("/w/echo", "1");
    JsonNode dropped = worker.stream.next();
    pass(12, worker);
    worker.output(worker.claim(), "2");
    assertThat(output(call)).isEqualTo("2");
    assertThat(worker.beat(dropped).end().status()).isEqualTo("NOT_FOUND");
  }

  @Test
  void aWorkerGetsOnlyItsOwnPathsAndATaskForABusyOneHoldsUpNoOther() {
    WirePuller files = worker("files", "{componentId: 'read', path: '/files/{owner}/{*rest}'}");
    WirePuller rust = worker("rust", "{componentId: '/echo', path: '//echo'}");
    var unused = gateway.begin("/w/files/ada/a/b", "0");
    JsonNode task = files.stream.next();
    unused = gateway.begin("/w/files/bob/c", "0");
    awaitQueued(1);
    unused = gateway.begin("/w/echo", "1");
    JsonNode first = rust.stream.next();
    unused = gateway.begin("/w/echo", "2");
    awaitQueued(2);

    rust.beat(first).answer();
    assertThat(rust.claim().at("/execute/componentId").asText()).isEqualTo("/echo");
    assertThat(task.at("/execute/componentId").asText()).isEqualTo("read");
    assertThat(task.at("/execute/pathParams"))
        .isEqualTo(Json.parse("{\"owner\":\"ada\",\"rest\":\"a/b\"}").tree());
  }

  @Test
  void aWorkerOf012GetsThePathsThatNoOtherHasAndARuleMayNameAQueue() {
    WirePuller older = worker("older", "{componentId: '/echo'}");
    WirePuller newer = worker("newer", "{componentId: 'f', path: '/files/{name}'}");
    WirePuller other = worker("other", "elsewhere", ECHO);
    var unused = gateway.begin("/w/files/a", "0");
    assertThat(newer.claim().at("/execute/componentId").asText()).isEqualTo("f");
    unused = gateway.begin("/w/unlisted/a", "0");
    assertThat(older.claim().at("/execute/componentId").asText()).isEqualTo("/unlisted/a");
    unused = gateway.begin("/only/echo", "0");
    assertThat(older.claim().at("/execute/componentId").asText()).isEqualTo("/echo");
    unused = gateway.begin("/other/echo", "0");
    assertThat(other.claim().at("/execute/componentId").asText()).isEqualTo("echo");
    assertThat(gateway.call("/only/files/a", "0").at("/error/code").asInt()).isEqualTo(-32202);
    assertThat(gateway.awaitPool(pool -> true).findValuesAsText("dialect"))
        .containsExactly("0.12", "0.13", "0.13");
  }

  @Test
  void aPathIsUnknownOnlyOnceWorkersHaveHadTimeToConnectAndNotWhileItsWorkerRestarts() {
    var late = gateway.begin("/w/late", "0");
    var unknown = gateway.begin("/w/nothing", "0");
    awaitQueued(2);
    worker("first", ECHO);
    pass(2);
    WirePuller second = worker("second", "{componentId: 'late', path: '/late'}");
    second.output(second.claim(), "1");
    pass(1);
    assertThat(output(late)).isEqualTo("1");
    assertThat(error(unknown).get("code").asInt()).isEqualTo(-32202);

    second.close();
    gateway.awaitStates("ready");
    late = gateway.begin("/w/late", "0");
    awaitQueued(1);
    pass(5);
    WirePuller restarted = worker("restarted", "{componentId: 'late', path: '/late'}");
    restarted.output(restarted.claim(), "2");
    assertThat(output(late)).isEqualTo("2");
  }

  @Test
  void aTaskThatNoWorkerCouldReadIsNotSent() {
    WirePuller worker = worker("a", ECHO);
    for (String input :
        List.of("\"" + "x".repeat(4 << 20) + "\"", "{\"a\":".repeat(33) + "1" + "}".repeat(33))) {
      assertThat(gateway.call("/w/echo", input).at("/error/code").asInt()).isEqualTo(-32210);
    }
    var call = gateway.begin("/w/echo", "{\"a\":".repeat(32) + "1" + "}".repeat(32));
    worker.output(worker.claim(), "1");
    assertThat(output(call)).isEqualTo("1");
  }

  @Test
  void aWorkerThatIsTakenOutFinishesItsTaskAndIsOfferedNoOther() {
    WirePuller worker = worker("a", ECHO);
    var first = gateway.begin("/w/echo", "1");
    JsonNode task = worker.claim();
    String instance =
        "{\"instance\":" + gateway.awaitPool(pool -> true).at("/instances/0/name") + "}";
    gateway.post("/api/v1/workers/w/take-out", instance);
    var second = gateway.begin("/w/echo", "2");
    awaitQueued(1);

    gateway.awaitStates("leaving");
    worker.output(task, "1");
    assertThat(output(first)).isEqualTo("1");
    gateway.awaitStates("out");
    pass(30);
    assertThat(error(second).get("message").asText()).contains("taken out");

    gateway.post("/api/v1/workers/w/put-back", instance);
    var third = gateway.begin("/w/echo", "3");
    worker.output(worker.claim(), "3");
    assertThat(output(third)).isEqualTo("3");
  }

  @Test
  void aQuickWorkerIsSentSeveralTasksAtOnceButOnlyWhileItIsQuick() {
    WirePuller quick = worker("quick", ECHO);
    for (int i = 0; i < 6; i++) {
      var call = gateway.begin("/w/echo", "1");
      quick.output(quick.claim(), "1");
      output(call);
    }
    timers.advance(OfferWindow.PERIOD);
    for (int i = 0; i < 5; i++) {
      var unused = gateway.begin("/w/echo", "2");
    }
    gateway.awaitPool(
        pool -> pool.get("queued").asInt() == 2 && pool.at("/instances/0/streams").asInt() == 3);

    // It has completed nothing since. Two claims leave it one offer, so it gets no other.
    timers.advance(timers.awaitAlarm(OfferWindow.PERIOD::equals));
    quick.claim();
    quick.claim();
    assertThat(gateway.awaitPool(pool -> true).get("queued").asInt()).isEqualTo(2);

    WirePuller idle = worker("idle", ECHO);
    idle.claim();
    idle.claim();
    pass(1, quick);
    assertThat(idle.claim().at("/execute/input").asInt()).isEqualTo(2);
  }

  @Test
  void aShutdownEndsStreamsAsUnavailable() {
    WirePuller worker = worker("a", ECHO);
    gateway.close();
    assertThat(worker.stream.end().status()).isEqualTo("UNAVAILABLE");
  }

  @Test
  void aGatewayCallWaitsNoLongerThanItsQueueTimeoutThoughItIsOfferedAgainAndAgain() {
    WirePuller worker = worker("a", ECHO);
    var call = gateway.begin("/w/echo", "1");
    worker.stream.next();
    pass(60, worker);
    assertThat(error(call).get("code").asInt()).isEqualTo(-32310);
  }
}
