package dev.stepgate.engine.live;

import static java.util.Objects.requireNonNullElse;

import dev.stepgate.async.Timers;
import dev.stepgate.engine.machine.Turn;
import dev.stepgate.engine.query.RunWatchers;
import dev.stepgate.engine.support.AsyncLoops;
import dev.stepgate.engine.support.EngineErrors;
import dev.stepgate.json.Json;
import dev.stepgate.memory.MemoryPool;
import dev.stepgate.memory.MessagePool;
import dev.stepgate.memory.Reservation;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RunStatus;
import dev.stepgate.store.Commit;
import dev.stepgate.store.CommitConflict;
import dev.stepgate.store.JournalEntry;
import dev.stepgate.store.Lease;
import dev.stepgate.store.RunFailure;
import dev.stepgate.store.RunRow;
import dev.stepgate.store.RunStore;
import dev.stepgate.telemetry.Logs;
import io.vertx.core.Future;
import java.util.UUID;
import java.util.function.BooleanSupplier;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Writes one tree's turns to the store under its lease. */
public final class JournalWriter {
  private static final Logger LOG = LoggerFactory.getLogger(JournalWriter.class);
  private static final Logger FAILURES = LoggerFactory.getLogger(Logs.FAILED_RUNS);

  /** Makes the writers of one engine; {@code scratch} is null for a store that encodes nothing. */
  public record Factory(
      RunStore store,
      Timers timers,
      RunMeters meters,
      RunWatchers watchers,
      @Nullable MessagePool scratch) {
    JournalWriter forNewTree(UUID rootRunId) {
      return new JournalWriter(this, rootRunId, 1, true, 0, RecoveryCount.NONE);
    }

    public JournalWriter under(Lease lease, RecoveryCount count) {
      return new JournalWriter(
          this, lease.rootRunId(), lease.epoch(), false, lease.recoveries(), count);
    }
  }

  private final RunStore store;
  private final Timers timers;
  private final RunMeters meters;
  private final RunWatchers watchers;
  private final @Nullable MessagePool scratch;
  private final UUID rootRunId;
  private final long epoch;
  private final RecoveryCount count;
  private boolean opens;
  private boolean isDoubted;

  /** The tree's recoveries as the store has them, once the last commit is through. */
  private int storedCount;

  private JournalWriter(
      Factory factory,
      UUID rootRunId,
      long epoch,
      boolean opens,
      int storedCount,
      RecoveryCount count) {
    this.store = factory.store();
    this.timers = factory.timers();
    this.meters = factory.meters();
    this.watchers = factory.watchers();
    this.scratch = factory.scratch();
    this.rootRunId = rootRunId;
    this.epoch = epoch;
    this.opens = opens;
    this.storedCount = storedCount;
    this.count = count;
  }

  RecoveryCount count() {
    return count;
  }

  /** Whether the recovery count or a doubt needs a commit, even of a turn without entries. */
  boolean needsCommit() {
    return isDoubted || count.mustReplace(storedCount);
  }

  void doubt() {
    isDoubted = true;
  }

  boolean hasNews(Turn turn) {
    return !turn.entries().isEmpty() || needsCommit();
  }

  /**
   * Commits a turn. A new tree's first commit is tried once. Later ones are retried while {@code
   * isWanted} holds, because the run has been acknowledged; only a lost lease stops them sooner.
   */
  public Future<Void> write(Turn turn, BooleanSupplier isWanted) {
    count.onTurn(turn);
    storedCount = count.value();
    Commit commit =
        new Commit(rootRunId, epoch, opens, storedCount, turn.entries(), turn.rows(), turn.gates());
    opens = false;
    isDoubted = false;
    return AsyncLoops.persist(
        timers,
        failure -> !commit.opens() && isPassing(failure) && isWanted.getAsBoolean(),
        () -> commitWithRoom(commit));
  }

  /** Gives up the lease. If that fails, the lease expires by itself. */
  Future<Void> release() {
    return store.release(rootRunId, epoch);
  }

  /** A store encodes large entries one at a time, so it needs room for a copy of the largest. */
  private Future<Void> commitWithRoom(Commit commit) {
    long largest = 0;
    for (JournalEntry entry : commit.entries()) {
      largest = Math.max(largest, entry.content().weight());
    }
    if (scratch == null || largest <= MemoryPool.SMALL_BYTES) {
      return commit(commit);
    }
    Reservation copy = scratch.newReservation();
    return copy.resize(largest).compose(room -> commit(commit)).andThen(done -> copy.close());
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
                  logIfFailed(row);
                }
              }
              watchers.changed(rootRunId, endsRun);
            });
  }

  private static void logIfFailed(RunRow run) {
    RunFailure error = run.details().error();
    if (run.depth() == 0 && run.status() == RunStatus.FAILED) {
      FAILURES.warn(
          "run {} of flow {} failed: {}",
          run.runId(),
          Json.of(requireNonNullElse(run.flowName(), run.flowId())),
          run.reason() != null || error == null
              ? requireNonNullElse(run.reason(), "a blocking hook failed")
              : error.describe());
    }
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
