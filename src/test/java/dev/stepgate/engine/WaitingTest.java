package dev.stepgate.engine;

import static dev.stepgate.engine.Rig.calling;
import static dev.stepgate.engine.Rig.json;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.stepgate.async.EventLoops;
import dev.stepgate.component.Caller;
import dev.stepgate.engine.journal.StepStatus;
import dev.stepgate.engine.journal.Vault;
import dev.stepgate.engine.support.StateConflict;
import dev.stepgate.json.Json;
import dev.stepgate.protocol.FlowResult;
import dev.stepgate.protocol.ItemReport;
import dev.stepgate.protocol.RunStatus;
import dev.stepgate.testing.Await;
import io.vertx.core.Future;
import java.time.Duration;
import java.time.Instant;
import java.util.List;
import java.util.UUID;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;

/** Sleeps and gates. */
class WaitingTest extends EngineCase {
  private static final String GATE = calling("/builtin/gate", "");

  private final SharedDisk.Replica firstStore = disk.connect();
  private final Rig rig = replica(firstStore);

  private static boolean answer(Rig at, UUID run, Integer item, String value) {
    return at.on(
        () ->
            at.engine
                .gates()
                .answer(
                    new GateService.Answer(run, "s", item, null, json(value)), Caller.ANONYMOUS));
  }

  private void awaitGates(UUID run, int count) {
    Await.until(() -> rig.view(run).gates(), open -> open.size() == count);
  }

  @Test
  void aSleepHoldsNoPermitAndOutlastsAnyNumberOfCrashesWithItsTime() {
    UUID run =
        rig.start(
            calling("/builtin/sleep", ""),
            1,
            "[{'duration':'1d'},{'until':'2030-01-02T01:00:00+01:00'}]");
    Await.until(() -> rig.view(run).status(1, 0), status -> status == StepStatus.RUNNING);
    rig.settledCalls();
    SharedDisk.Replica store = firstStore;
    Rig last = rig;
    for (int crash = 1; crash <= 8; crash++) {
      store.kill();
      timers.advance(Duration.ofHours(1));
      store = disk.connect();
      last = replica(store);
      timers.awaitAlarm(Duration.ofHours(24 - crash)::equals);
      last.settledCalls();
    }
    timers.advance(Duration.ofHours(16));

    assertThat(last.ended(run).items())
        .extracting(ItemReport::completedAt)
        .containsOnly(Instant.parse("2030-01-02T00:00:00Z"));
    assertThat(last.ended(run).summary().status()).isEqualTo(RunStatus.COMPLETED);
  }

  @Test
  void aSleepAsInStepflowWaitsOnlyForTheRestAfterACrash() {
    UUID run =
        rig.start(calling("/builtin/sleep", ""), null, "[{'duration_ms':7200000,'passthrough':5}]");
    timers.awaitAlarm(Duration.ofHours(2)::equals);
    rig.settledCalls();
    firstStore.kill();
    timers.advance(Duration.ofMinutes(50));

    Rig next = replica(disk.connect());
    timers.advance(timers.awaitAlarm(Duration.ofMinutes(70)::equals));
    assertThat(next.output(run)).hasToString("{\"duration_ms\":7200000,\"passthrough\":5}");
  }

  @Test
  void theFirstValidAnswerWinsOnWhicheverReplica() {
    Rig other = replica(disk.connect());
    UUID run = rig.start(GATE, 1, "[{'choices':['yes','no']},{'schema':{'type':'integer'}}]");
    awaitGates(run, 2);

    assertRefused(() -> answer(other, run, null, "'yes'"), -32004, "say which with `itemIndex`");
    assertRefused(() -> answer(other, run, 0, "'perhaps'"), -32004, "one of [\"yes\",\"no\"]");
    assertRefused(() -> answer(rig, run, 1, "'x'"), -32004, "integer expected");
    assertThat(answer(other, run, 0, "'no'")).isTrue();
    assertThatThrownBy(() -> answer(rig, run, 0, "'yes'")).isInstanceOf(StateConflict.class);
    assertThat(rig.view(run).summary().status()).isEqualTo(RunStatus.RUNNING);
    assertThat(answer(rig, run, null, "5")).isTrue();

    assertThat(rig.ended(run).items())
        .extracting(ItemReport::result)
        .containsExactly(new FlowResult.Success(json("'no'")), new FlowResult.Success(json("5")));
  }

  @Test
  void ofAnswersThatRaceExactlyOneIsTakenAndItsSenderKnows() {
    List<Rig> replicas = List.of(rig, replica(disk.connect()), replica(disk.connect()));
    UUID run = rig.start(GATE, null, "[{}]");
    awaitGates(run, 1);

    List<Future<Boolean>> sent =
        IntStream.range(0, 9)
            .mapToObj(
                n ->
                    EventLoops.call(
                        replicas.get(n % 3).loop,
                        () ->
                            replicas
                                .get(n % 3)
                                .engine
                                .gates()
                                .answer(
                                    new GateService.Answer(run, "s", null, null, Json.of(n)),
                                    Caller.ANONYMOUS)))
            .toList();
    Await.result(Future.join(sent).otherwiseEmpty());

    assertThat(IntStream.range(0, 9).filter(n -> sent.get(n).succeeded()).mapToObj(Json::of))
        .containsExactly(rig.output(run));
    assertThat(sent)
        .filteredOn(Future::failed)
        .allMatch(lost -> lost.cause() instanceof StateConflict);
  }

  @Test
  void anAnswerToARunWithoutAnOwnerWaitsForTheNext() {
    UUID run = rig.start(GATE, null, "[{}]");
    awaitGates(run, 1);
    firstStore.kill();
    Rig bystander = new Rig(newLoop(), timers, disk.connect(), Vault.NONE);

    Future<Boolean> delivered =
        bystander.begin(
            () ->
                bystander
                    .engine
                    .gates()
                    .answer(
                        new GateService.Answer(run, "s", null, null, Json.TRUE), Caller.ANONYMOUS));
    timers.advance(timers.awaitAlarm(Duration.ofSeconds(40)::equals));

    assertThat(Await.result(delivered)).isFalse();
    assertThat(replica(disk.connect()).output(run)).isEqualTo(Json.TRUE);
  }

  @Test
  void aGatesTimeEndsInItsDefaultOrAnError() {
    UUID run =
        rig.start(
            GATE,
            null,
            "[{'timeout':'1h','default':null},{'timeout':'1h'},{'choices':[1],'default':2}]");
    awaitGates(run, 2);
    rig.settledCalls();
    timers.advance(Duration.ofHours(1));

    assertThat(rig.ended(run).items().stream().map(item -> item.result().toJson().toString()))
        .satisfiesExactly(
            first -> assertThat(first).contains("\"result\":null"),
            second -> assertThat(second).contains("-32110", "nobody answered"),
            third -> assertThat(third).contains("`default` is not an answer"));
  }

  @Test
  void aDrainDoesNotWaitForASubflowThatSleeps() {
    UUID run =
        rig.start(
            "{'flows':{'f':%s},'steps':[{'id':'s','flow':'f','input':{'duration':'1d'}}],'output':{'$step':'s'}}"
                .formatted(calling("/builtin/sleep", "")),
            null,
            "[0]");
    timers.awaitAlarm(Duration.ofDays(1)::equals);

    rig.on(rig.engine::drain);
    Rig next = replica(disk.connect());
    timers.awaitAlarm(Duration.ofDays(1)::equals);
    timers.advance(Duration.ofDays(1));

    assertThat(next.output(run)).isEqualTo(Json.NULL);
    assertThat(next.tree(run)).hasSize(2);
  }

  @Test
  void aSubflowsTimeoutGoesOnAcrossACrash() {
    UUID run =
        rig.start(
            "{'flows':{'f':"
                + calling("/w", "")
                + "},'steps':[{'id':'s','flow':'f','timeout':'1h'}],'output':{'$step':'s'}}",
            null,
            "[0]");
    rig.nextCall();
    rig.settledCalls();
    firstStore.kill();
    timers.advance(Duration.ofMinutes(40));
    Rig next = replica(disk.connect());
    timers.advance(timers.awaitAlarm(Duration.ofMinutes(20)::equals));

    assertThat(next.error(run).code()).isEqualTo(-32110);
  }

  @Test
  void theGatesAfterAnElementThatFailedClose() {
    UUID run =
        rig.start(
            "{'steps':[{'id':'s','component':'/builtin/gate','forEach':{'over':'input'},'contract':{'check':'output'}}],'output':{'$step':'s'}}",
            null,
            "[[1,2,3]]");
    awaitGates(run, 3);
    rig.on(
        () ->
            rig.engine
                .gates()
                .answer(new GateService.Answer(run, "s", null, 1, Json.FALSE), Caller.ANONYMOUS));
    awaitGates(run, 1);
    rig.on(
        () ->
            rig.engine
                .gates()
                .answer(new GateService.Answer(run, "s", null, null, Json.TRUE), Caller.ANONYMOUS));

    assertThat(rig.error(run).code()).isEqualTo(-32111);
  }
}
