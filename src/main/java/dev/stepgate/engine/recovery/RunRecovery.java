package dev.stepgate.engine.recovery;

import static java.util.Objects.requireNonNull;

import dev.stepgate.engine.journal.EventBatch;
import dev.stepgate.engine.journal.RunEvent;
import dev.stepgate.engine.journal.RunSpec;
import dev.stepgate.engine.journal.RunState;
import dev.stepgate.engine.journal.UnreadableJournal;
import dev.stepgate.engine.journal.Vault;
import dev.stepgate.engine.live.JournalWriter;
import dev.stepgate.engine.live.LiveTree;
import dev.stepgate.engine.live.Services;
import dev.stepgate.engine.machine.RunMachine;
import dev.stepgate.engine.machine.TreeMachine;
import dev.stepgate.engine.machine.Turn;
import dev.stepgate.engine.query.JournalReader;
import dev.stepgate.engine.support.AsyncLoops;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RunStatus;
import dev.stepgate.store.JournalEntry;
import dev.stepgate.store.Lease;
import dev.stepgate.store.RunQuery;
import dev.stepgate.store.RunRow;
import dev.stepgate.telemetry.Trace;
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

  private final Services services;
  private final Lease lease;

  public RunRecovery(Services services, Lease lease) {
    this.services = services;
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
    return retryingOutages(() -> services.store().list(RunQuery.openIn(lease.rootRunId())))
        .map(
            rows ->
                rows.stream().sorted(Comparator.comparingLong(RunRow::createdSequence)).toList());
  }

  private Future<List<JournalReader.Replay>> replay(List<RunRow> rows) {
    List<JournalReader.Replay> replays = new ArrayList<>();
    return AsyncLoops.repeat(
        () ->
            retryingOutages(() -> services.journals().replay(rows.get(replays.size())))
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
    } else if (services.trees().isDraining()) {
      return services.store().release(lease.rootRunId(), lease.epoch()).map(Fate.SETTLED);
    }
    // The first is charged unseen, which spares an ordinary restart one more commit for each run.
    boolean isFirst = lease.recoveries() == 1;
    JournalWriter pen =
        JournalWriter.under(services, lease, lease.recoveries() - (isSuspect && isFirst ? 0 : 1));
    goOn(states, isSuspect && !isFirst ? pen.chargingOn(step -> !waiting.contains(step)) : pen);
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

  private void goOn(List<RunState> states, JournalWriter pen) {
    List<RunMachine> runs = new ArrayList<>();
    Vault seal = services.seal(states.get(0).spec().secrets());
    TreeMachine machine =
        TreeMachine.resume(services.rules(), seal, lease.nextSequence(), states, runs::add);
    LiveTree tree = new LiveTree(services, machine, pen, null);
    for (RunMachine run : runs) {
      RunEvent.Created created = run.state().created();
      Trace before =
          services.parts().tracing().extract(header -> null, created.traceId(), created.spanId());
      tree.underWay().add(run, before.child("run"));
    }
    LiveTree stale = services.trees().add(tree);
    if (stale != null) {
      stale.post(() -> stale.abandon(new LiveTree.Lost()));
    }
    tree.pump();
  }

  private Future<Fate> fail(List<RunRow> rows, String reason) {
    LOG.error("run {} cannot be resumed: {}", lease.rootRunId(), reason);
    return end(rows, RunStatus.RECOVERY_FAILED, reason).map(Fate.SETTLED);
  }

  /** Ends the runs, the youngest first, without relying on their journals. */
  private Future<Void> end(List<RunRow> rows, RunStatus status, String reason) {
    RunEvent.Completed event = new RunEvent.Completed(services.timers().millis(), status, reason);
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
    return JournalWriter.under(services, lease, 0)
        .write(new Turn(entries, ended, List.of(), true), this::isWanted);
  }

  private <T> Future<T> retryingOutages(Supplier<Future<T>> work) {
    return AsyncLoops.throughOutage(services.timers(), this::isWanted, work);
  }

  private boolean isWanted() {
    return !services.watchers().isClosed();
  }
}
