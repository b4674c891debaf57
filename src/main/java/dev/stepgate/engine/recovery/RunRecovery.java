package dev.stepgate.engine.recovery;

import static java.util.Objects.requireNonNull;

import dev.stepgate.async.Timers;
import dev.stepgate.engine.journal.EventBatch;
import dev.stepgate.engine.journal.RunEvent;
import dev.stepgate.engine.journal.RunSpec;
import dev.stepgate.engine.journal.RunState;
import dev.stepgate.engine.journal.UnreadableJournal;
import dev.stepgate.engine.live.JournalWriter;
import dev.stepgate.engine.live.LiveTrees;
import dev.stepgate.engine.live.TreeStarter;
import dev.stepgate.engine.machine.Turn;
import dev.stepgate.engine.query.JournalReader;
import dev.stepgate.engine.query.RunWatchers;
import dev.stepgate.engine.support.AsyncLoops;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RunStatus;
import dev.stepgate.store.JournalEntry;
import dev.stepgate.store.Lease;
import dev.stepgate.store.RunQuery;
import dev.stepgate.store.RunRow;
import dev.stepgate.store.RunStore;
import io.vertx.core.Future;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.HashSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Takes up one claimed tree where its journal ends, or ends it if it cannot go on. */
public final class RunRecovery {
  private static final Logger LOG = LoggerFactory.getLogger(RunRecovery.class);

  private static final int MAX_RECOVERIES = 5;

  /** A tree's count rises this far only if the process dies while it reads the journal. */
  private static final int MAX_CLAIMS = 2 * MAX_RECOVERIES;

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

  private RunRecovery(Factory factory, Lease lease) {
    this.store = factory.store();
    this.journals = factory.journals();
    this.writers = factory.writers();
    this.starter = factory.starter();
    this.trees = factory.trees();
    this.watchers = factory.watchers();
    this.timers = factory.timers();
    this.lease = lease;
  }

  public Lease lease() {
    return lease;
  }

  /** The tree then lives on the calling loop. */
  public Future<Fate> resume() {
    return openRuns()
        .compose(
            rows ->
                lease.recoveries() > MAX_CLAIMS
                    ? fail(rows, "the process died each time it read the run's journal")
                    : replay(rows).compose(replays -> resume(rows, replays)));
  }

  /** Cancels a tree that this process cannot read. */
  public Future<Void> cancelUnread() {
    return openRuns()
        .compose(
            rows ->
                end(
                    rows,
                    RunStatus.CANCELLED,
                    "the run was cancelled by a process that lacks its key"));
  }

  private Future<List<RunRow>> openRuns() {
    return retryingOutages(() -> store.list(RunQuery.openIn(lease.rootRunId())))
        .map(
            rows ->
                rows.stream().sorted(Comparator.comparingLong(RunRow::createdSequence)).toList());
  }

  private Future<List<JournalReader.Replay>> replay(List<RunRow> rows) {
    List<JournalReader.Replay> replays = new ArrayList<>();
    return AsyncLoops.repeat(
        () ->
            retryingOutages(() -> journals.replay(rows.get(replays.size())))
                .map(
                    replay -> {
                      replays.add(replay);
                      return replays.size() == rows.size()
                          ? Optional.of(replays)
                          : Optional.empty();
                    }));
  }

  private Future<Fate> resume(List<RunRow> rows, List<JournalReader.Replay> replays) {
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
    Set<RunSpec.@Nullable Parent> waiting = new HashSet<>();
    states.forEach(run -> waiting.add(run.spec().parent()));
    boolean isSuspect = wasCalling(states, waiting);
    if (isSuspect && lease.recoveries() > MAX_RECOVERIES) {
      return fail(
          rows,
          "the run was recovered "
              + MAX_RECOVERIES
              + " times without progress, and may be what ends the process");
    } else if (trees.isDraining()) {
      return store.release(lease.rootRunId(), lease.epoch()).map(Fate.SETTLED);
    }
    // The first is charged unseen, which spares an ordinary restart one more commit for each run.
    boolean isFirst = lease.recoveries() == 1;
    JournalWriter writer =
        writers.under(lease, lease.recoveries() - (isSuspect && isFirst ? 0 : 1));
    starter.restore(
        states,
        lease.nextSequence(),
        isSuspect && !isFirst ? writer.chargingOn(step -> !waiting.contains(step)) : writer);
    return Future.succeededFuture(Fate.SETTLED);
  }

  /** Whether a call was in flight that did more than wait for a subflow. */
  private static boolean wasCalling(List<RunState> states, Set<RunSpec.@Nullable Parent> waiting) {
    return states.stream()
        .anyMatch(
            run ->
                run.inFlight().stream()
                    .anyMatch(step -> !waiting.contains(new RunSpec.Parent(run.id(), step))));
  }

  private Future<Fate> fail(List<RunRow> rows, String reason) {
    LOG.error("run {} cannot be resumed: {}", lease.rootRunId(), reason);
    return end(rows, RunStatus.RECOVERY_FAILED, reason).map(Fate.SETTLED);
  }

  /** Ends the runs, the youngest first, without relying on their journals. */
  private Future<Void> end(List<RunRow> rows, RunStatus status, String reason) {
    RunEvent.Completed event = new RunEvent.Completed(timers.millis(), status, reason);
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
    return writers.under(lease, 0).write(new Turn(entries, ended, List.of(), true), this::isWanted);
  }

  private <T> Future<T> retryingOutages(Supplier<Future<T>> work) {
    return AsyncLoops.throughOutage(timers, this::isWanted, work);
  }

  private boolean isWanted() {
    return !watchers.isClosed();
  }
}
