package dev.stepgate.engine;

import static dev.stepgate.engine.Rig.calling;
import static org.assertj.core.api.Assertions.assertThat;

import dev.stepgate.component.Call;
import dev.stepgate.component.Caller;
import dev.stepgate.component.Outcome;
import dev.stepgate.engine.Rig.Held;
import dev.stepgate.engine.journal.Vault;
import dev.stepgate.json.Json;
import dev.stepgate.protocol.RunStatus;
import dev.stepgate.store.RunRow;
import dev.stepgate.testing.Await;
import io.vertx.core.Future;
import io.vertx.core.Promise;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.UUID;
import java.util.function.Function;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

/** Finding the run that ends the process. Here a process ends by losing its store. */
class SuspectsTest extends EngineCase {
  private static final Duration TURN = Duration.ofSeconds(2);
  private static final String SLOW = calling("/w", "");
  private static final String FATAL = calling("/fatal", "");

  private volatile SharedDisk.Replica store = disk.connect();
  private Rig rig = replica(store);
  private volatile boolean hasEnded;

  @Test
  void aRunWhoseReplayEndsTheProcessFailsAlone() {
    UUID guilty = startHeld(SLOW);
    UUID innocent = startHeld(SLOW);
    disk.onRead =
        entry -> {
          if (entry.runId().equals(guilty)) {
            endProcess();
          }
          return entry;
        };

    assertThat(crashesUntilFailed(guilty, TURN)).isEqualTo(7);

    disk.onRead = entry -> entry;
    rig.nextCall().succeed("1");
    assertThat(rig.output(innocent)).isEqualTo(Json.of(1));
  }

  @Test
  void progressBesideTheFatalCallDoesNotClearARun() {
    String flow =
        "{'steps':[{'id':'f','component':'/fatal','input':{},'mustExecute':true},"
            + "{'id':'r','component':'/echo','input':{},'repeat':{'until':'false','max':1000000,'every':'1ms'}}],'output':{'$step':'r'}}";
    UUID guilty = startHeld(flow);

    for (int crashes = 0; crashes < 6; crashes++) {
      restart();
      Await.until(
          () -> {
            timers.advance(Duration.ofMillis(1));
            settle();
            return rig.echoes.get();
          },
          rounds -> rounds >= 2);
    }
    restart();

    assertThat(Await.until(() -> status(guilty), RunStatus::hasEnded))
        .isEqualTo(RunStatus.RECOVERY_FAILED);
  }

  @Test
  void oneGuiltyRunAmongManySlowOnesIsFoundByDividingThem() {
    List<UUID> innocent = new ArrayList<>(startMany(100));
    UUID guilty = startHeld(FATAL);
    innocent.addAll(startMany(100));

    assertThat(crashesUntilFailed(guilty, TURN.multipliedBy(256))).isLessThanOrEqualTo(10);

    assertThat(innocent).allMatch(run -> status(run) == RunStatus.RUNNING);
  }

  @Test
  void aRunThatEndsTheProcessLateInACallIsFoundAsItsTurnsGrow() {
    UUID guilty = startHeld(SLOW);
    UUID innocent = startHeld(calling("/other", ""));

    for (int crashes = 0; crashes < 12; crashes++) {
      restart();
      // The innocent run may go first. The process then lives for 5 s after the guilty call.
      while (rig.settledCalls().stream().noneMatch(held -> held.call().component().equals("/w"))) {
        if (status(guilty) != RunStatus.RUNNING) {
          assertThat(status(innocent)).isEqualTo(RunStatus.RUNNING);
          return;
        }
        timers.advance(Duration.ofSeconds(1));
      }
      for (int second = 0; second < 5; second++) {
        timers.advance(Duration.ofSeconds(1));
        rig.settledCalls();
      }
    }
    throw new AssertionError("the run was not found");
  }

  @Test
  void aNewGuiltyRunDoesNotGetASuspectFailed() {
    UUID innocent = startHeld(SLOW);
    for (int crashes = 0; crashes < 3; crashes++) {
      restart();
    }
    rig.nextCall();
    UUID guilty = startHeld(FATAL);

    crashesUntilFailed(guilty, TURN);

    assertThat(status(innocent)).isEqualTo(RunStatus.RUNNING);
  }

  @Test
  void afterPlainCrashesManySlowRunsGoOnWithinEightTurns() {
    startMany(200);
    for (int crashes = 0; crashes < 2; crashes++) {
      restart();
      assertThat(rig.settledCalls(200)).hasSize(200);
    }

    restart();

    for (int turn = 0; turn < 8; turn++) {
      assertThat(rig.settledCalls(25)).hasSize(25);
      timers.advance(TURN);
    }
  }

  @Test
  void suspectsThatSleepOrWaitAtAGateHoldNobodyUp() {
    rig.start(calling("/builtin/sleep", ""), null, "[{'duration':'1h'}]");
    rig.start(calling("/builtin/gate", ""), null, "[{}]");
    rig.settledCalls();
    UUID last = startHeld(SLOW);
    store.kill();
    for (int crashes = 0; crashes < 3; crashes++) {
      SharedDisk.Replica brief = disk.connect();
      assertThat(rig.on(() -> brief.claim(10))).hasSize(3);
      brief.kill();
    }

    restart();

    rig.nextCall().succeed("1");
    assertThat(rig.output(last)).isEqualTo(Json.of(1));
  }

  @Test
  void aSuspectCanBeCancelledWhileItWaits() {
    startHeld(SLOW);
    UUID waiting = startHeld(SLOW);
    for (int crashes = 0; crashes < 3; crashes++) {
      restart();
    }
    assertThat(rig.settledCalls(1)).hasSize(1);

    Rig other = replica(disk.connect());
    RunRow cancelled = other.on(() -> other.engine.cancel(waiting, Caller.ANONYMOUS));

    assertThat(cancelled.reason()).contains("waited for its turn");
    timers.advance(TURN);
    assertThat(rig.settledCalls()).isEmpty();
  }

  /** Restarts, with `/fatal` armed, whenever the process ends; time passes in steps of `pace`. */
  private int crashesUntilFailed(UUID guilty, Duration pace) {
    int crashes = 0;
    hasEnded = true;
    for (int step = 0; step < 200; step++) {
      if (hasEnded) {
        crashes++;
        restart(true);
      } else if (status(guilty) == RunStatus.RECOVERY_FAILED) {
        return crashes;
      } else {
        timers.advance(pace);
      }
      settle();
    }
    throw new AssertionError("the run was not found in " + crashes + " crashes");
  }

  private void settle() {
    rig.calls.addAll(rig.settledCalls());
  }

  private void endProcess() {
    store.kill();
    hasEnded = true;
  }

  private void restart() {
    restart(false);
  }

  private void restart(boolean isArmed) {
    settle();
    store.kill();
    store = disk.connect();
    hasEnded = false;
    Rig next = new Rig(newLoop(), timers, store, Vault.NONE);
    Function<Call, Future<Outcome>> holding = next.others;
    next.others =
        call -> {
          if (isArmed && call.component().equals("/fatal")) {
            endProcess();
            return Promise.<Outcome>promise().future();
          }
          return holding.apply(call);
        };
    rig = next;
    next.begin(() -> next.engine.recover(List.of(next.loop)));
    settle();
  }

  /** Runs are taken up in the order of their ids, which the clock decides. */
  private UUID startHeld(String flow) {
    timers.advance(Duration.ofMillis(1));
    UUID run = rig.start(flow, null, "[0]");
    Held unanswered = rig.nextCall();
    assertThat(unanswered.call().origin().keptRun()).isEqualTo(run);
    return run;
  }

  private List<UUID> startMany(int count) {
    return Stream.generate(() -> startHeld(SLOW)).limit(count).toList();
  }

  private RunStatus status(UUID run) {
    return rig.on(() -> store.find(run)).orElseThrow().status();
  }
}
