package dev.stepgate.engine.recovery;

import static java.util.Objects.requireNonNull;

import dev.stepgate.async.Cancellation;
import dev.stepgate.async.EventLoops;
import dev.stepgate.async.Timers;
import dev.stepgate.engine.journal.EventBatch;
import dev.stepgate.engine.journal.RunEvent;
import dev.stepgate.engine.journal.RunState;
import dev.stepgate.engine.journal.UnreadableJournal;
import dev.stepgate.engine.live.JournalWriter;
import dev.stepgate.engine.live.LiveTree;
import dev.stepgate.engine.live.LiveTrees;
import dev.stepgate.engine.live.RecoveryCount;
import dev.stepgate.engine.live.TreeMemory;
import dev.stepgate.engine.live.TreeStarter;
import dev.stepgate.engine.machine.Turn;
import dev.stepgate.engine.query.JournalReader;
import dev.stepgate.engine.query.RunWatchers;
import dev.stepgate.engine.support.AsyncLoops;
import dev.stepgate.engine.support.EngineErrors;
import dev.stepgate.memory.MemoryException;
import dev.stepgate.memory.Reservation;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RunStatus;
import dev.stepgate.store.CommitConflict;
import dev.stepgate.store.GateChanges;
import dev.stepgate.store.JournalEntry;
import dev.stepgate.store.Lease;
import dev.stepgate.store.RunQuery;
import dev.stepgate.store.RunRow;
import dev.stepgate.store.RunStore;
import io.vertx.core.Future;
import io.vertx.core.Promise;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.Optional;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Takes up one claimed tree where its journal ends, or ends it if it cannot go on. */
public final class RunRecovery {
  private static final Logger LOG = LoggerFactory.getLogger(RunRecovery.class);

  /** What became of a claimed tree. */
  public enum Fate {
    SETTLED,
    /** It is encrypted with another key, and stays claimed and untouched. */
    LOCKED
  }

  /** What every recovery of one engine works with. */
  public record Factory(
      RunStore store,
      JournalReader journals,
      JournalWriter.Factory writers,
      TreeStarter starter,
      LiveTrees trees,
      RunWatchers watchers,
      Timers timers) {
    public RunRecovery of(Lease lease) {
      return new RunRecovery(this, lease);
    }
  }

  private final RunStore store;
  private final JournalReader journals;
  private final JournalWriter.Factory writers;
  private final TreeStarter starter;
  private final LiveTrees trees;
  private final RunWatchers watchers;
  private final Timers timers;
  private final Lease lease;
  private final Suspicion suspicion;
  private final Promise<Void> postponed = Promise.promise();

  /** The tree, once it is under way again. */
  private @Nullable LiveTree tree;

  private RunRecovery(Factory factory, Lease lease) {
    this.store = factory.store();
    this.journals = factory.journals();
    this.writers = factory.writers();
    this.starter = factory.starter();
    this.trees = factory.trees();
    this.watchers = factory.watchers();
    this.timers = factory.timers();
    this.lease = lease;
    this.suspicion = Suspicion.decode(lease.recoveries());
  }

  public Lease lease() {
    return lease;
  }

  /** Completes if the replay has to wait for memory, which may take as long as other runs do. */
  public Future<Void> postponed() {
    return postponed.future();
  }

  Suspicion suspicion() {
    return suspicion;
  }

  /** Whether the tree must wait in the {@link SuspectQueue}, and not be resumed at once. */
  public boolean needsTurn() {
    return suspicion.isSuspect() && !suspicion.isGuilty();
  }

  /** The tree then lives on the calling loop. The claim has already counted this recovery. */
  public Future<Fate> resume() {
    if (suspicion.isGuilty()) {
      String reason =
          "the run ends the process: it did so "
              + Suspicion.GUILTY_TURNS
              + " times in a row when it was taken up alone";
      return openRuns().compose(rows -> fail(rows, reason));
    }
    return takeUp(new Probation(suspicion, suspicion));
  }

  /**
   * Resumes a suspect on the calling loop, and completes when its turn is over. The turn is stored
   * before the journal is read, since reading it may be what ends the process.
   */
  public Future<Fate> resumeInTurn(boolean isAlone) {
    if (trees.isDraining()) {
      return release();
    }
    Suspicion during = suspicion.duringTurn(isAlone);
    Probation probation = new Probation(during, suspicion);
    return storeCount(during.encode())
        .compose(stored -> takeUp(probation))
        .compose(fate -> awaitTurn(probation, fate).map(fate))
        .recover(
            failure ->
                EngineErrors.isConflict(failure, CommitConflict.Kind.FENCED)
                    ? Future.succeededFuture(Fate.SETTLED)
                    : Future.failedFuture(failure));
  }

  /** The next turn may end the process, so this one is over only when the store knows it. */
  private Future<Void> awaitTurn(Probation probation, Fate fate) {
    LiveTree live = tree;
    if (live == null) {
      return fate == Fate.LOCKED ? storeCount(suspicion.encode()) : Future.succeededFuture();
    }
    // `here` puts off the rest until the tree has finished the work that cleared it.
    Future<Boolean> cleared = EventLoops.here(probation.cleared()).map(true);
    return AsyncLoops.within(timers, suspicion.turnLength(), new Cancellation(), cleared)
        .compose(
            either -> {
              probation.endTurn();
              return live.committed().otherwiseEmpty();
            });
  }

  private Future<Void> storeCount(int value) {
    return writers
        .under(lease, () -> value)
        .write(new Turn(List.of(), List.of(), GateChanges.NONE, List.of(), false), this::isWanted);
  }

  /** Cancels a tree that is claimed but not under way: a waiting suspect, or one that is locked. */
  public Future<Void> cancelUnread(String reason, @Nullable String by) {
    return openRuns().compose(rows -> end(rows, RunStatus.CANCELLED, reason, by));
  }

  private Future<Fate> takeUp(Probation probation) {
    TreeMemory memory = starter.newMemory();
    Reservation held = memory.held();
    return openRuns()
        .compose(
            rows ->
                held.reading(() -> replay(rows, held))
                    .compose(replays -> restore(rows, replays, probation, memory)))
        .andThen(
            done -> {
              if (tree == null) {
                memory.close();
              }
            });
  }

  private Future<List<RunRow>> openRuns() {
    return retryingOutages(() -> store.list(RunQuery.openIn(lease.rootRunId())))
        .map(
            rows ->
                rows.stream().sorted(Comparator.comparingLong(RunRow::createdSequence)).toList());
  }

  private Future<List<JournalReader.Replay>> replay(List<RunRow> rows, Reservation memory) {
    List<JournalReader.Replay> replays = new ArrayList<>();
    return AsyncLoops.repeat(
            () ->
                retryingOutages(() -> journals.replay(rows.get(replays.size()), memory))
                    .map(
                        replay -> {
                          replays.add(replay);
                          return replays.size() == rows.size()
                              ? Optional.of(replays)
                              : Optional.<List<JournalReader.Replay>>empty();
                        }))
        .onFailure(
            failure -> {
              if (failure instanceof MemoryException) {
                postponed.tryComplete();
              }
            });
  }

  private Future<Fate> restore(
      List<RunRow> rows,
      List<JournalReader.Replay> replays,
      Probation probation,
      TreeMemory memory) {
    List<RunState> states = new ArrayList<>();
    for (JournalReader.Replay replay : replays) {
      UnreadableJournal obstacle = replay.obstacle();
      if (obstacle == null) {
        states.add(requireNonNull(replay.state()));
      } else if (obstacle.why() == UnreadableJournal.Why.DAMAGED) {
        return fail(rows, RpcError.describe(obstacle));
      } else {
        LOG.error("run {} cannot be resumed here: {}", lease.rootRunId(), obstacle.getMessage());
        return Future.succeededFuture(Fate.LOCKED);
      }
    }
    if (trees.isDraining()) {
      return release();
    }
    probation.replayed(states);
    tree = starter.restore(states, lease.nextSequence(), writers.under(lease, probation), memory);
    return Future.succeededFuture(Fate.SETTLED);
  }

  private Future<Fate> release() {
    return store.release(lease.rootRunId(), lease.epoch()).map(Fate.SETTLED);
  }

  private Future<Fate> fail(List<RunRow> rows, String reason) {
    LOG.error("run {} cannot be resumed: {}", lease.rootRunId(), reason);
    return end(rows, RunStatus.RECOVERY_FAILED, reason, null).map(Fate.SETTLED);
  }

  /** Ends the runs, the youngest first, without relying on their journals. */
  private Future<Void> end(
      List<RunRow> rows, RunStatus status, String reason, @Nullable String by) {
    RunEvent.Completed event = new RunEvent.Completed(timers.millis(), status, reason, by);
    List<JournalEntry> entries = new ArrayList<>();
    List<RunRow> ended = new ArrayList<>();
    for (int i = rows.size() - 1; i >= 0; i--) {
      RunRow row = rows.get(i);
      long sequence = lease.nextSequence() + entries.size();
      entries.add(
          new EventBatch(
                  row.runId(),
                  sequence,
                  EventBatch.UNCOUNTED,
                  List.of(event),
                  EventBatch.weightOf(event),
                  null)
              .toEntry());
      ended.add(RunState.ended(row, event, sequence));
    }
    return writers
        .under(lease, RecoveryCount.NONE)
        .write(new Turn(entries, ended, GateChanges.NONE, List.of(), true), this::isWanted);
  }

  private <T> Future<T> retryingOutages(Supplier<Future<T>> work) {
    return AsyncLoops.throughOutage(timers, this::isWanted, work);
  }

  private boolean isWanted() {
    return !watchers.isClosed();
  }
}
