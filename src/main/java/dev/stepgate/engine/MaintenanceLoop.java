package dev.stepgate.engine;

import dev.stepgate.async.EventLoops;
import dev.stepgate.async.Timers;
import dev.stepgate.engine.live.LiveTree;
import dev.stepgate.engine.live.LiveTrees;
import dev.stepgate.engine.query.RunWatchers;
import dev.stepgate.engine.recovery.RecoverySettings;
import dev.stepgate.engine.recovery.RunRecovery;
import dev.stepgate.engine.recovery.SuspectQueue;
import dev.stepgate.engine.support.AsyncLoops;
import dev.stepgate.engine.support.EngineErrors;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.store.Lease;
import dev.stepgate.store.RunStore;
import dev.stepgate.store.RunStore.CancelRequest;
import dev.stepgate.store.Store;
import io.vertx.core.Context;
import io.vertx.core.Future;
import java.time.Duration;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.UUID;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * The engine's periodic work: it recovers runs without an owner, carries out requests to cancel,
 * delivers gates' answers, and applies retention.
 */
final class MaintenanceLoop implements RunStore.Listener {
  private static final Logger LOG = LoggerFactory.getLogger(MaintenanceLoop.class);

  /** How many trees are claimed and read at once. */
  private static final int CLAIMS_AT_ONCE = 256;

  private static final Duration SWEEP_INTERVAL = Duration.ofSeconds(5);

  /**
   * How long to keep a tree that we could not recover, such as one encrypted with another key. It
   * is then released for other replicas to try.
   */
  private static final Duration LOCKED_FOR = Duration.ofMinutes(1);

  private final Store store;
  private final RunRecovery.Factory recoveries;
  private final GateService gates;
  private final LiveTrees trees;
  private final RunWatchers watchers;
  private final Timers timers;
  private final RootRunService roots;
  private final RecoverySettings settings;
  private final List<Context> loops;

  /** Only this loop touches the fields below. */
  private final Context home;

  private final Map<UUID, RunRecovery> locked = new HashMap<>();
  private final SuspectQueue suspects = new SuspectQueue(this::takeTurn);
  private int adopted;
  private int nextLoop;
  private boolean checking;
  private boolean checkAgain;

  MaintenanceLoop(
      Store store,
      RunRecovery.Factory recoveries,
      GateService gates,
      LiveTrees trees,
      RunWatchers watchers,
      Timers timers,
      RootRunService roots,
      RecoverySettings settings,
      List<Context> loops) {
    this.store = store;
    this.recoveries = recoveries;
    this.gates = gates;
    this.trees = trees;
    this.watchers = watchers;
    this.timers = timers;
    this.roots = roots;
    this.settings = settings;
    this.loops = loops;
    this.home = loops.get(0);
  }

  /** Completes when the runs that were open at the start, except suspects, are under way again. */
  Future<Void> start() {
    store.runs().listen(this);
    return EventLoops.call(
        home,
        () -> {
          every(SWEEP_INTERVAL, () -> store.sweep());
          if (!store.isDurable()) {
            return Future.succeededFuture();
          }
          every(settings.checkInterval(), this::check);
          return check(settings.maxStartupRecovery());
        });
  }

  @Override
  public void changed(UUID rootRunId) {
    watchers.changed(rootRunId, true);
  }

  @Override
  public void doubted(UUID rootRunId) {
    LiveTree tree = trees.get(rootRunId);
    if (tree != null) {
      tree.post(tree::checkLease);
    }
  }

  @Override
  public void attention() {
    home.runOnContext(here -> check());
  }

  private void every(Duration interval, Supplier<Future<Void>> chore) {
    timers.after(
        interval,
        () -> {
          if (!watchers.isClosed()) {
            chore
                .get()
                .onFailure(MaintenanceLoop::report)
                .onComplete(done -> every(interval, chore));
          }
        });
  }

  private Future<Void> check() {
    return check(settings.enabled() ? settings.maxClaimsPerCheck() : 0);
  }

  private Future<Void> check(int maxClaims) {
    checkAgain = checking;
    if (checking || watchers.isClosed()) {
      return Future.succeededFuture();
    }
    checking = true;
    return adopt(maxClaims)
        .compose(done -> store.runs().cancelRequests())
        .onSuccess(requests -> requests.forEach(this::cancel))
        .compose(cancelled -> gates.deliverStoredAnswers())
        .onFailure(MaintenanceLoop::report)
        .transform(
            either -> {
              checking = false;
              if (checkAgain) {
                attention();
              }
              return Future.succeededFuture();
            });
  }

  private Future<Boolean> adopt(int maxClaims) {
    int before = adopted;
    return AsyncLoops.repeat(
            () -> {
              int limit = Math.min(CLAIMS_AT_ONCE, maxClaims - (adopted - before));
              if (limit == 0 || trees.isDraining()) {
                return Future.succeededFuture(Optional.of(true));
              }
              return store
                  .runs()
                  .claim(limit)
                  .compose(
                      leases ->
                          Future.join(leases.stream().map(this::adopt).toList()).map(leases.size()))
                  .map(claimed -> claimed < limit ? Optional.of(true) : Optional.<Boolean>empty());
            })
        .onComplete(
            done -> {
              if (adopted > before) {
                LOG.info("took up {} open runs", adopted - before);
              }
              suspects.work();
            });
  }

  private Future<Void> adopt(Lease lease) {
    RunRecovery adoption = recoveries.of(lease);
    adopted++;
    if (adoption.needsTurn()) {
      suspects.add(adoption);
      return Future.succeededFuture();
    }
    // Neither the start nor cancels and answers wait for a run that has no memory yet.
    return Future.any(resume(adoption, adoption::resume), EventLoops.here(adoption.postponed()))
        .mapEmpty();
  }

  private Future<Void> takeTurn(RunRecovery suspect, boolean isAlone) {
    return watchers.isClosed()
        ? Future.succeededFuture()
        : resume(suspect, () -> suspect.resumeInTurn(isAlone));
  }

  private Future<Void> resume(RunRecovery adoption, Supplier<Future<RunRecovery.Fate>> how) {
    Lease lease = adoption.lease();
    return EventLoops.call(loops.get(Math.floorMod(nextLoop++, loops.size())), how)
        .transform(
            fate -> {
              if (fate.failed()) {
                LOG.error("run {} could not be taken up", lease.rootRunId(), fate.cause());
              }
              if (fate.failed() || fate.result() == RunRecovery.Fate.LOCKED) {
                holdForAWhile(adoption);
              }
              return Future.succeededFuture();
            });
  }

  private void holdForAWhile(RunRecovery adoption) {
    Lease lease = adoption.lease();
    locked.put(lease.rootRunId(), adoption);
    timers.after(
        LOCKED_FOR,
        () -> {
          if (locked.remove(lease.rootRunId(), adoption) && !watchers.isClosed()) {
            store
                .runs()
                .release(lease.rootRunId(), lease.epoch())
                .onFailure(failure -> holdForAWhile(adoption));
          }
        });
  }

  private void cancel(CancelRequest request) {
    UUID runId = request.run().runId();
    if (!roots.cancelHere(request.run(), request.by())) {
      cancelUnread(locked.remove(runId), request, "by a process that lacks its key");
      cancelUnread(suspects.remove(runId), request, "while it waited for its turn to be recovered");
    }
  }

  private static void cancelUnread(
      @Nullable RunRecovery unread, CancelRequest request, String how) {
    if (unread != null) {
      unread
          .cancelUnread("the run was cancelled " + how, request.by())
          .onFailure(MaintenanceLoop::report);
    }
  }

  /** Logs a failure, unless it is an outage, which the store logs itself. */
  private static void report(Throwable failure) {
    if (!EngineErrors.has(failure, ErrorCodes.SHED)) {
      LOG.warn("the store's upkeep failed: {}", RpcError.describe(failure));
    }
  }
}
