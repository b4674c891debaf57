package dev.stepgate.engine.live;

import dev.stepgate.async.Timers;
import dev.stepgate.engine.journal.RunSpec;
import dev.stepgate.engine.machine.Task;
import dev.stepgate.engine.machine.Turn;
import dev.stepgate.engine.query.RunWatchers;
import dev.stepgate.engine.support.AsyncLoops;
import dev.stepgate.engine.support.EngineErrors;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.store.Commit;
import dev.stepgate.store.CommitConflict;
import dev.stepgate.store.Lease;
import dev.stepgate.store.RunRow;
import dev.stepgate.store.RunStore;
import io.vertx.core.Future;
import java.util.UUID;
import java.util.function.BooleanSupplier;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Writes one tree's turns to the store under its lease. */
public final class JournalWriter {
  private static final Logger LOG = LoggerFactory.getLogger(JournalWriter.class);

  /** Makes the writers of one engine. */
  public record Factory(RunStore store, Timers timers, RunMeters meters, RunWatchers watchers) {
    JournalWriter forNewTree(UUID rootRunId) {
      return new JournalWriter(this, rootRunId, 1, true, 0);
    }

    /** {@code recoveries} is the count that the tree keeps until it makes progress. */
    public JournalWriter under(Lease lease, int recoveries) {
      return new JournalWriter(this, lease.rootRunId(), lease.epoch(), false, recoveries);
    }
  }

  private final RunStore store;
  private final Timers timers;
  private final RunMeters meters;
  private final RunWatchers watchers;
  private final UUID rootRunId;
  private final long epoch;
  private boolean opens;
  private int recoveries;

  /** Which steps would make this recovery count, until one has; null if none can. */
  private @Nullable Predicate<RunSpec.Parent> charging;

  private boolean chargeUnwritten;

  private JournalWriter(
      Factory factory, UUID rootRunId, long epoch, boolean opens, int recoveries) {
    this.store = factory.store();
    this.timers = factory.timers();
    this.meters = factory.meters();
    this.watchers = factory.watchers();
    this.rootRunId = rootRunId;
    this.epoch = epoch;
    this.opens = opens;
    this.recoveries = recoveries;
  }

  /** Leaves the charge for this recovery until one of those steps sends its call. */
  public JournalWriter chargingOn(Predicate<RunSpec.Parent> steps) {
    charging = steps;
    return this;
  }

  /** Returns whether the step's call must wait for a commit, which a crash then cannot undo. */
  boolean charge(Task task) {
    if (charging == null || !charging.test(new RunSpec.Parent(task.run().id(), task.ref()))) {
      return false;
    }
    charging = null;
    chargeUnwritten = true;
    recoveries++;
    return true;
  }

  boolean hasNews(Turn turn) {
    return chargeUnwritten || !turn.entries().isEmpty();
  }

  /**
   * A new tree has one try. One that has been acknowledged tries for as long as {@code isWanted},
   * and fails early only by losing its lease.
   */
  public Future<Void> write(Turn turn, BooleanSupplier isWanted) {
    if (turn.madeProgress()) {
      recoveries = 0;
      charging = null;
    }
    chargeUnwritten = false;
    Commit commit = new Commit(rootRunId, epoch, opens, recoveries, turn.entries(), turn.rows());
    opens = false;
    return AsyncLoops.persist(
        timers,
        failure -> !commit.opens() && isPassing(failure) && isWanted.getAsBoolean(),
        () -> commit(commit));
  }

  /** If it fails, the lease runs out instead. */
  Future<Void> release() {
    return store.release(rootRunId, epoch);
  }

  private Future<Void> commit(Commit commit) {
    long began = timers.nanos();
    return store
        .commit(commit)
        .onSuccess(
            safe -> {
              meters.committed(timers.nanos() - began);
              boolean endsRun = false;
              for (RunRow row : commit.rows()) {
                if (row.status().hasEnded()) {
                  endsRun = true;
                  meters.ended(row);
                }
              }
              watchers.changed(rootRunId, endsRun);
            });
  }

  private boolean isPassing(Throwable failure) {
    if (failure instanceof CommitConflict) {
      return false;
    } else if (!EngineErrors.has(failure, ErrorCodes.SHED)) {
      LOG.warn("run {} cannot be written, and waits: {}", rootRunId, RpcError.describe(failure));
    }
    return true;
  }
}
