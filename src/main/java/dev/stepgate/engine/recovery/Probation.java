package dev.stepgate.engine.recovery;

import dev.stepgate.engine.journal.RunSpec;
import dev.stepgate.engine.journal.RunState;
import dev.stepgate.engine.journal.StepRef;
import dev.stepgate.engine.live.RecoveryCount;
import dev.stepgate.engine.machine.Action;
import dev.stepgate.engine.machine.Task;
import dev.stepgate.engine.machine.Turn;
import io.vertx.core.Future;
import io.vertx.core.Promise;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.UUID;

/**
 * Keeps a recovered tree under suspicion until it is cleared: every call that the crash interrupted
 * has ended, and the tree has made progress or is idle. Progress alone does not clear it, since the
 * other elements of a {@code forEach} may complete each time before one of them ends the process.
 */
final class Probation implements RecoveryCount {
  private final Promise<Void> cleared = Promise.promise();

  private record StepOfRun(UUID runId, StepRef step) {}

  private final Set<StepOfRun> interrupted = new HashSet<>();

  /** What is stored while the tree is replayed or has sent a call. */
  private Suspicion active;

  /** What is stored while its calls only queue, which cannot end the process. */
  private final Suspicion queueing;

  private boolean hasBeenIdle;
  private boolean hasSent;

  Probation(Suspicion active, Suspicion queueing) {
    this.active = active;
    this.queueing = queueing;
  }

  /** Notes the calls in flight, except those that only wait for a subflow. */
  void replayed(List<RunState> runs) {
    Set<StepOfRun> parents = new HashSet<>();
    for (RunState run : runs) {
      RunSpec.Parent parent = run.spec().parent();
      if (parent != null) {
        parents.add(new StepOfRun(parent.runId(), parent.step()));
      }
    }
    for (RunState run : runs) {
      for (StepRef step : run.inFlight()) {
        interrupted.add(new StepOfRun(run.id(), step));
      }
    }
    interrupted.removeAll(parents);
  }

  /** Completes in the middle of the tree's work, before the commit that stores the news. */
  Future<Void> cleared() {
    return cleared.future();
  }

  /** The tree's turn is over. Whatever ends the process from now on is not held against it. */
  void endTurn() {
    active = queueing.afterOutlastedTurn();
  }

  @Override
  public int value() {
    if (cleared().isComplete()) {
      return Suspicion.NONE.encode();
    }
    return (hasBeenIdle && !hasSent ? queueing : active).encode();
  }

  /** A count of one can wait for the next commit, which spares a restart one for each idle run. */
  @Override
  public boolean mustReplace(int stored) {
    return stored > 1 && stored != value();
  }

  @Override
  public void onTurn(Turn turn) {
    if (cleared().isComplete()) {
      return;
    }
    boolean endsRoot = false;
    for (Action action : turn.actions()) {
      if (action instanceof Action.EndStep end) {
        interrupted.remove(callOf(end.task()));
      } else if (action instanceof Action.Retrying retry) {
        interrupted.remove(callOf(retry.task()));
      } else if (action instanceof Action.EndRun end) {
        endsRoot |= end.run().depth() == 0;
      }
    }
    if (endsRoot || (turn.madeProgress() && interrupted.isEmpty())) {
      cleared.tryComplete();
    }
  }

  @Override
  public void onIdle() {
    hasBeenIdle = true;
    if (interrupted.isEmpty()) {
      cleared.tryComplete();
    }
  }

  @Override
  public void onSend(Task task) {
    hasSent = hasSent || interrupted.contains(callOf(task));
  }

  private static StepOfRun callOf(Task task) {
    return new StepOfRun(task.run().id(), task.ref());
  }
}
