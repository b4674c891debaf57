package dev.stepgate.engine;

import static dev.stepgate.component.Outcome.Cause.SENT;
import static dev.stepgate.engine.Rig.CHAIN;
import static dev.stepgate.engine.Rig.calling;
import static dev.stepgate.engine.Rig.evaluating;
import static dev.stepgate.engine.Rig.json;
import static org.assertj.core.api.Assertions.assertThat;

import dev.stepgate.async.Cancellation;
import dev.stepgate.component.Call;
import dev.stepgate.component.Caller;
import dev.stepgate.engine.Rig.Held;
import dev.stepgate.engine.journal.RunEvent;
import dev.stepgate.engine.journal.Vault;
import dev.stepgate.engine.query.RunView;
import dev.stepgate.engine.query.Timeline;
import dev.stepgate.engine.recovery.RecoverySettings;
import dev.stepgate.json.Json;
import dev.stepgate.memory.Reservation;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.FlowResult;
import dev.stepgate.protocol.ItemReport;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RunStatus;
import dev.stepgate.store.Blob;
import dev.stepgate.store.BlobType;
import dev.stepgate.store.JournalEntry;
import dev.stepgate.store.RunRow;
import dev.stepgate.telemetry.Tracing;
import dev.stepgate.testing.Await;
import io.vertx.core.Future;
import java.time.Duration;
import java.util.List;
import java.util.UUID;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class RecoveryTest extends EngineCase {
  private SharedDisk.Replica store = disk.connect();
  private Rig rig = replica(store);

  @Test
  void nothingIsAcknowledgedCalledOrShownBeforeItIsCommitted() {
    RunRequest request = rig.request(calling("/w", ""), null, "[0]");
    store.holdsCommits = true;

    Future<RunRow> started =
        rig.begin(() -> rig.engine.start(request, Tracing.propagating().fresh()));
    Runnable firstCommit = Await.next(store.heldCommits);
    assertThat(rig.settledCalls()).isEmpty();
    assertThat(started.isComplete()).isFalse();
    firstCommit.run();
    UUID run = Await.result(started).runId();

    rig.nextCall().succeed("1");
    Runnable lastCommit = Await.next(store.heldCommits);
    assertThat(rig.view(run).item(0).status()).isEqualTo(RunStatus.RUNNING);
    lastCommit.run();
    assertThat(rig.output(run)).isEqualTo(Json.of(1));
  }

  @Test
  void afterACrashOnlyTheStepInFlightIsRepeatedAndItSpendsNoRetry() {
    UUID run = rig.start(CHAIN, null, "[0]");
    rig.nextCall().succeed("18446744073709551615");
    String traceId = rig.nextCall().call().trace().traceId();

    for (int attempt = 2; attempt <= 4; attempt++) {
      crash();
      Held again = rig.nextCall();
      assertThat(again.call())
          .extracting(Call::input, Call::attempt)
          .containsExactly(json("18446744073709551615"), attempt);
      assertThat(again.call().trace().traceId()).isEqualTo(traceId);
      if (attempt == 4) {
        again.succeed("1.0");
      }
    }

    assertThat(rig.output(run)).isEqualTo(json("1.0"));
  }

  @Test
  void aBackoffKeepsItsTimeAndItsBudgetAndIsNeverCharged() {
    UUID run =
        rig.start(
            evaluating(calling("/w", ",'onError':{'action':'retry','maxRetries':1}")), null, "[0]");
    rig.nextCall().fail(ErrorCodes.COMPONENT_FAILED, SENT);
    Duration left = awaitBackoff().minusSeconds(1);
    timers.advance(Duration.ofSeconds(1));

    for (int i = 0; i < 12; i++) {
      crash();
      assertThat(rig.settledCalls()).isEmpty();
    }
    timers.advance(left.minusMillis(1));
    assertThat(rig.settledCalls()).isEmpty();
    timers.advance(Duration.ofMillis(1));

    rig.nextCall().fail(ErrorCodes.COMPONENT_FAILED, SENT);
    assertThat(rig.output(run).get("outcome")).isEqualTo(Json.of("failed"));
    assertThat(rig.tree(run)).hasSize(2);
  }

  @Test
  void aRunWhoseCallOnlyQueuesIsNeverGivenUp() {
    UUID run = rig.start(evaluating(calling("/queued", "")), null, "[0]");
    Held call = rig.nextCall();
    for (int i = 0; i < 30; i++) {
      crash();
      call = rig.nextCall();
    }
    call.succeed("1");
    assertThat(rig.ended(run).summary().status()).isEqualTo(RunStatus.COMPLETED);
  }

  @Test
  void sixRecoveriesWithoutProgressEndTheRunAndProgressStartsTheCountAgain() {
    UUID run = rig.start(evaluating(CHAIN), null, "[0]");
    Held call = rig.nextCall();
    for (int i = 0; i < 12; i++) {
      if (i == 6) {
        call.succeed("1");
        rig.nextCall();
      }
      crash();
      call = rig.nextCall();
    }

    crash();

    RunView view = rig.ended(run);
    assertThat(rig.tree(run)).hasSize(2).allMatch(row -> row.status() == RunStatus.RECOVERY_FAILED);
    assertThat(view.summary().reason()).contains("4 times in a row");
    assertThat(view.item(0).result().toJson().toString()).contains("ends the process");
    assertThat(rig.settledCalls()).isEmpty();
  }

  @ParameterizedTest
  @ValueSource(
      strings = {"first is changed", "second is changed", "first is lost", "second is lost"})
  void aDamagedJournalEndsItsRunWithTheReasonAndNoOther(String damage) {
    UUID damaged = rig.start(CHAIN, null, "[0,0]");
    List<Held> calls = rig.settledCalls(2);
    for (Held call : calls) {
      call.succeed("1");
      rig.nextCall();
    }
    UUID sound = rig.start(calling("/w", ""), null, "[0]");
    rig.nextCall();
    long sequence =
        rig.on(() -> store.read(damaged, null, 0, 10, Reservation.uncounted()))
            .get(damage.startsWith("first") ? 0 : 1)
            .sequence();
    disk.onRead =
        entry ->
            !entry.runId().equals(damaged) || entry.sequence() != sequence
                ? entry
                : damage.endsWith("lost") ? null : flipped(entry);

    crash();

    rig.nextCall().succeed("2");
    assertThat(rig.output(sound)).isEqualTo(Json.of(2));
    RunView view = rig.ended(damaged);
    assertThat(view.summary().reason())
        .contains(damage.endsWith("lost") ? "missing" : "entry " + sequence);
    assertThat(view.items()).extracting(ItemReport::status).containsOnly(RunStatus.RECOVERY_FAILED);
    assertThat(rig.events(damaged))
        .last()
        .extracting(Timeline.Entry::event)
        .isInstanceOf(RunEvent.Completed.class);
  }

  @Test
  void anErrorIsReadBackExactlyAsItCame() {
    RpcError error = new RpcError(Long.MIN_VALUE, "é\n", Json.NULL);
    UUID run = rig.start(calling("/w", ""), null, "[0]");

    rig.nextCall().fail(error, SENT);

    assertThat(rig.ended(run).item(0).result()).isEqualTo(new FlowResult.Failed(error));
  }

  @Test
  void everyOpenRunResumesHoweverMany() {
    RunRequest request = rig.request(calling("/w", ""), null, "[0]");
    for (int i = 0; i < 600; i++) {
      rig.start(request);
    }

    crash();

    assertThat(rig.settledCalls(600)).hasSize(600).allMatch(held -> held.call().attempt() == 2);
  }

  @Test
  void whileTheStoreIsAwayNewRunsAreRefusedAndOpenOnesWait() {
    RunRequest request = rig.request(CHAIN, null, "[0]");
    Future<RunView> waiting = rig.run(request);
    Held first = rig.nextCall();
    disk.unreachable = true;

    first.succeed("1");
    assertRefused(() -> rig.start(request), ErrorCodes.SHED, "away");
    timers.advance(timers.awaitAlarm(Duration.ofMillis(100)::equals));
    Duration pause = timers.awaitAlarm(Duration.ofMillis(200)::equals);
    assertThat(rig.settledCalls()).isEmpty();
    disk.unreachable = false;
    timers.advance(pause);

    rig.nextCall().succeed("2");
    assertThat(Await.result(waiting).summary().status()).isEqualTo(RunStatus.COMPLETED);
  }

  @Test
  void aStepsBlobWaitsOutAnOutageWhileAClientsIsRefused() {
    Blob blob = Blob.ofJson(Json.of(1), BlobType.DATA, null);
    disk.unreachable = true;

    Future<Void> forRun = rig.begin(() -> rig.blobs.put(blob, UUID.randomUUID()));
    assertRefused(() -> rig.on(() -> rig.blobs.put(blob, null)), ErrorCodes.SHED, "away");
    disk.unreachable = false;
    timers.advance(timers.awaitAlarm(Duration.ofMillis(100)::equals));

    Await.result(forRun);
    assertThat(rig.registry.get("stepgate.blob.bytes").counter().count()).isEqualTo(1);
  }

  @Test
  void anotherReplicaLeavesALiveRunAloneButWaitsOnFollowsAndCancelsIt() {
    UUID run = rig.start(CHAIN, null, "[0]");
    Held first = rig.nextCall();
    Rig other = replica(disk.connect());
    Future<RunRow> waiting =
        other.begin(() -> other.engine.runs().await(run, null, new Cancellation()));
    CompletableFuture<List<Timeline.Entry>> following =
        CompletableFuture.supplyAsync(() -> other.events(run));
    first.succeed("1");
    Held second = rig.nextCall();

    RunRow cancelled = other.on(() -> other.engine.cancel(run, Caller.token("ops")));
    second.awaitAbort();
    assertThat(other.events(run, RunEvent.Completed.class).map(RunEvent.Completed::by))
        .containsExactly("token:ops");
    assertThat(Await.result(waiting)).isEqualTo(cancelled);
    assertThat(Await.result(following))
        .extracting(Timeline.Entry::sequence)
        .containsExactlyElementsOf(
            java.util.stream.LongStream.rangeClosed(0, cancelled.finishedSequence())
                .boxed()
                .toList());
    assertThat(other.calls).isEmpty();
  }

  @Test
  void aReplicaThatLostItsLeaseWritesNothingAndItsCallerGetsTheNewOwnersResult() {
    Future<RunView> waiting = rig.run(rig.request(calling("/w", ""), null, "[0,1]"));
    List<Held> stale = List.of(rig.nextCall(), rig.nextCall());
    store.loseLeases();
    Rig adopter = replica(disk.connect());

    stale.get(0).succeed("'stale'");
    stale.get(1).awaitAbort();
    adopter.nextCall().succeed("'fresh'");
    adopter.nextCall().succeed("'fresh'");

    assertThat(Await.result(waiting).items())
        .extracting(ItemReport::result)
        .containsOnly(new FlowResult.Success(Json.of("fresh")));
  }

  @Test
  void aDeadReplicasRunsAreAdoptedAtTheNextCheck() {
    Rig survivor = replica(disk.connect());
    UUID run = rig.start(calling("/w", ""), null, "[0]");
    rig.nextCall();
    store.kill();

    timers.advance(RecoverySettings.DEFAULTS.checkInterval());

    survivor.nextCall().succeed("1");
    assertThat(survivor.output(run)).isEqualTo(Json.of(1));
  }

  @Test
  void aDrainFinishesStepsInFlightAndReleasesRunsThatNobodyWaitsFor() {
    UUID unattended = rig.start(CHAIN, null, "['unattended']");
    Held inFlight = rig.nextCall();
    Future<RunView> attended = rig.run(rig.request(CHAIN, null, "['attended']"));
    Future<Void> drained = rig.begin(rig.engine::drain);

    rig.nextCall().succeed("1");
    rig.nextCall().succeed("2");
    assertThat(Await.result(attended).summary().status()).isEqualTo(RunStatus.COMPLETED);
    assertThat(drained.isComplete()).isFalse();
    inFlight.succeed("3");
    Await.result(drained);

    assertThat(rig.calls).isEmpty();
    Held next = replica(disk.connect()).nextCall();
    assertThat(next.call()).extracting(Call::input, Call::attempt).containsExactly(Json.of(3), 1);
    assertThat(next.call().origin().keptRun()).isEqualTo(unattended);
  }

  @Test
  void closingReleasesRunsAndAnswersWaitsWithTheRunAsItIs() {
    Future<RunView> waiting = rig.run(rig.request(CHAIN, null, "[0]"));
    Held aborted = rig.nextCall();

    rig.on(rig.engine::close);

    aborted.awaitAbort();
    assertThat(Await.result(waiting).summary().status()).isEqualTo(RunStatus.RUNNING);
    assertThat(replica(disk.connect()).nextCall().call().attempt()).isEqualTo(2);
  }

  @Test
  void twoReplicasThatRaceWithOneIdempotencyKeyGiveOneRun() {
    RunRequest request =
        new RunRequest(rig.store(CHAIN), List.of(Json.NULL), null, null, null, "once");
    store.holdsCommits = true;
    Future<RunRow> slow = rig.begin(() -> rig.engine.start(request, Tracing.propagating().fresh()));
    Runnable slowCommit = Await.next(store.heldCommits);

    UUID first = replica(disk.connect()).start(request);
    slowCommit.run();

    assertThat(Await.result(slow).runId()).isEqualTo(first);
    assertThat(rig.settledCalls()).isEmpty();
  }

  @ParameterizedTest
  @CsvSource({"true,1,2,2", "true,0,1,1", "false,2,2,0"})
  void openRunsAreTakenUpNoFasterThanTheSettingsAllow(
      boolean enabled, int atStart, int perCheck, int thenEach) {
    for (int i = 0; i < 6; i++) {
      rig.start(calling("/w", ""), null, "[0]");
      rig.nextCall();
    }
    store.kill();
    RecoverySettings settings =
        new RecoverySettings(
            enabled, Duration.ofSeconds(7), perCheck, atStart, Duration.ofSeconds(30));
    Rig next = new Rig(newLoop(), timers, disk.connect(), Vault.NONE, settings).recover();
    for (int taken : List.of(atStart, thenEach, thenEach)) {
      for (int i = 0; i < taken; i++) {
        next.nextCall();
      }
      assertThat(next.settledCalls()).isEmpty();
      timers.advance(timers.awaitAlarm(settings.checkInterval()::equals));
    }
  }

  private void crash() {
    rig.settledCalls();
    store.kill();
    store = disk.connect();
    rig = replica(store);
  }

  private static JournalEntry flipped(JournalEntry entry) {
    byte[] bytes = entry.content().encode().clone();
    bytes[bytes.length - 4] ^= 1;
    return new JournalEntry(entry.runId(), entry.sequence(), JournalEntry.encoded(bytes));
  }
}
