package dev.stepgate.engine.live;

import dev.stepgate.engine.journal.RunSpec;
import dev.stepgate.engine.machine.Task;
import dev.stepgate.engine.machine.Turn;
import dev.stepgate.engine.support.AsyncLoops;
import dev.stepgate.engine.support.EngineErrors;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.store.Commit;
import dev.stepgate.store.CommitConflict;
import dev.stepgate.store.Lease;
import dev.stepgate.store.RunRow;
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

  private final Services services;
  private final UUID rootRunId;
  private final long epoch;
  private boolean opens;
  private int recoveries;

  /** Which steps would make this recovery count, until one has; null if none can. */
  private @Nullable Predicate<RunSpec.Parent> charging;

  private boolean chargeUnwritten;

  private JournalWriter(
      Services services, UUID rootRunId, long epoch, boolean opens, int recoveries) {
    this.services = services;
    this.rootRunId = rootRunId;
    this.epoch = epoch;
    this.opens = opens;
    this.recoveries = recoveries;
  }

  public static JournalWriter forNewTree(Services services, UUID rootRunId) {
    return new JournalWriter(services, rootRunId, 1, true, 0);
  }

  /** {@code recoveries} is what the tree stays charged with until it makes progress. */
  public static JournalWriter under(Services services, Lease lease, int recoveries) {
    return new JournalWriter(services, lease.rootRunId(), lease.epoch(), false, recoveries);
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
        services.timers(),
        failure -> !commit.opens() && isPassing(failure) && isWanted.getAsBoolean(),
        () -> commit(commit));
  }

  /** If it fails, the lease runs out instead. */
  Future<Void> release() {
    return services.store().release(rootRunId, epoch);
  }

  private Future<Void> commit(Commit commit) {
    long began = services.timers().nanos();
    return services
        .store()
        .commit(commit)
        .onSuccess(
            safe -> {
              services.meters().committed(services.timers().nanos() - began);
              boolean endsRun = false;
              for (RunRow row : commit.rows()) {
                if (row.status().hasEnded()) {
                  endsRun = true;
                  services.meters().ended(row);
                }
              }
              services.watchers().changed(rootRunId, endsRun);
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
