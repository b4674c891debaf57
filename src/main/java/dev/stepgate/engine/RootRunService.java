package dev.stepgate.engine;

import dev.stepgate.async.Cancellation;
import dev.stepgate.async.Offload;
import dev.stepgate.async.Timers;
import dev.stepgate.component.Caller;
import dev.stepgate.engine.journal.RunSpec;
import dev.stepgate.engine.journal.Secrets;
import dev.stepgate.engine.live.LiveRun;
import dev.stepgate.engine.live.LiveTree;
import dev.stepgate.engine.live.LiveTrees;
import dev.stepgate.engine.live.TreeStarter;
import dev.stepgate.engine.query.RunQueries;
import dev.stepgate.engine.query.RunView;
import dev.stepgate.engine.query.RunViews;
import dev.stepgate.engine.resume.ResumePlanner;
import dev.stepgate.engine.support.AsyncLoops;
import dev.stepgate.engine.support.EngineErrors;
import dev.stepgate.engine.support.FlowRepository;
import dev.stepgate.engine.support.Reads;
import dev.stepgate.engine.support.RunKeys;
import dev.stepgate.engine.support.StateConflict;
import dev.stepgate.json.Json;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.Limits;
import dev.stepgate.protocol.RpcException;
import dev.stepgate.protocol.RunStatus;
import dev.stepgate.store.CommitConflict;
import dev.stepgate.store.RunRow;
import dev.stepgate.store.Store;
import dev.stepgate.telemetry.Trace;
import io.vertx.core.Future;
import io.vertx.core.Promise;
import java.time.Duration;
import java.util.Optional;
import java.util.UUID;
import org.jspecify.annotations.Nullable;

/** Starts root runs, waits for them, and cancels runs wherever they are. */
final class RootRunService {

  /** A committed run; {@code tree} and {@code run} are null if an earlier request started it. */
  record Started(RunRow summary, @Nullable LiveTree tree, @Nullable LiveRun run) {
    static Started earlier(RunRow summary) {
      return new Started(summary, null, null);
    }
  }

  private final Store store;
  private final FlowRepository flows;
  private final RunQueries runs;
  private final RunViews views;
  private final Reads reads;
  private final LiveTrees trees;
  private final TreeStarter starter;
  private final ResumePlanner planner;
  private final Limits limits;
  private final Timers timers;
  private final Duration ownerTimeout;

  RootRunService(
      Store store,
      FlowRepository flows,
      RunQueries runs,
      RunViews views,
      Reads reads,
      LiveTrees trees,
      TreeStarter starter,
      ResumePlanner planner,
      Limits limits,
      Timers timers,
      Duration ownerTimeout) {
    this.store = store;
    this.flows = flows;
    this.runs = runs;
    this.views = views;
    this.reads = reads;
    this.trees = trees;
    this.starter = starter;
    this.planner = planner;
    this.limits = limits;
    this.timers = timers;
    this.ownerTimeout = ownerTimeout;
  }

  Future<Started> start(RunRequest request, Trace trace) {
    return flows
        .forRoot(request.flowId(), request.overrides())
        .compose(
            program -> {
              RunSpec spec =
                  new RunSpec(
                      program,
                      request.inputs(),
                      request.variables(),
                      request.maxConcurrency(),
                      null,
                      Secrets.of(program.flow(), request.variables(), limits),
                      null,
                      request.caller());
              return start(spec, request.idempotencyKey(), trace);
            });
  }

  Future<Started> resume(
      UUID runId, @Nullable Json overrides, @Nullable String key, Caller caller, Trace trace) {
    return planner.spec(runId, overrides, caller).compose(spec -> start(spec, key, trace));
  }

  Future<Optional<RunRow>> find(String idempotencyKey) {
    return store.runs().findByKey(RunKeys.of("idempotency", idempotencyKey));
  }

  private Future<Started> start(RunSpec spec, @Nullable String key, Trace trace) {
    return key == null
        ? openUnlessDraining(spec, null, trace)
        : startOnce(spec, RunKeys.of("idempotency", key), trace);
  }

  /** Opens a tree on the calling loop; {@code gatewayCall} is the scope of the call that asks. */
  Future<Started> open(
      RunSpec spec, @Nullable String key, Trace trace, @Nullable UUID gatewayCall) {
    TreeStarter.NewTree opened = starter.start(spec, key, trace, gatewayCall);
    return opened
        .tree()
        .committed()
        .map(new Started(opened.root().created(), opened.tree(), opened.root()));
  }

  /** Call it on the loop that started the run. */
  Future<RunView> await(Started started, @Nullable Duration timeout, Cancellation cancellation) {

    UUID runId = started.summary().runId();
    LiveTree tree = started.tree();
    LiveRun run = started.run();
    if (tree == null || run == null) {
      return runs.await(runId, timeout, cancellation).compose(views::glance);
    }
    Cancellation waiting = new Cancellation();
    Future<RunView> ended =
        run.ended()
            .future()
            .recover(lost -> runs.await(runId, null, waiting).compose(views::glance));
    return tree.awaitedBy(AsyncLoops.within(timers, timeout, cancellation, ended))
        .andThen(over -> waiting.cancel())
        .compose(
            inTime ->
                inTime
                    .map(Future::succeededFuture)
                    .orElseGet(() -> runs.reread(runId).compose(views::glance)));
  }

  Future<RunRow> cancel(UUID runId) {
    return runs.summary(runId)
        .compose(
            run -> {
              if (run.status().hasEnded()) {
                throw hasEnded(run);
              }
              // Word is left in any case, as this replica may have lost the run without knowing.
              boolean isSettled = cancelHere(run) && !store.isDurable();
              return isSettled ? Future.<Void>succeededFuture() : store.runs().requestCancel(runId);
            })
        .compose(asked -> runs.await(runId, ownerTimeout, new Cancellation()))
        .map(
            run -> {
              if (!run.status().hasEnded()) {
                throw new RpcException(
                    ErrorCodes.SHED,
                    "cancelPending",
                    "the run's owner has not cancelled it yet; try again");
              } else if (run.status() != RunStatus.CANCELLED) {
                throw hasEnded(run);
              }
              return run;
            });
  }

  /** Sets about cancelling the run, if its tree is in this process. */
  boolean cancelHere(RunRow summary) {
    LiveTree tree = trees.get(summary.rootRunId());
    if (tree != null) {
      tree.post(() -> tree.cancel(summary.runId()));
    }
    return tree != null;
  }

  private static StateConflict hasEnded(RunRow run) {
    return new StateConflict("the run has already ended as " + run.status().wireName());
  }

  private Future<Started> openUnlessDraining(RunSpec spec, @Nullable String key, Trace trace) {
    if (trees.isDraining()) {
      throw EngineErrors.shuttingDown();
    }
    return open(spec, key, trace, null);
  }

  private Future<Started> startOnce(RunSpec spec, String key, Trace trace) {
    return store
        .runs()
        .findByKey(key)
        .compose(
            found ->
                found.isPresent()
                    ? repeated(spec, found.get())
                    : openUnlessDraining(spec, key, trace)
                        .recover(
                            failure ->
                                EngineErrors.isConflict(failure, CommitConflict.Kind.KEY_TAKEN)
                                    ? startOnce(spec, key, trace)
                                    : Future.failedFuture(failure)));
  }

  private Future<Started> repeated(RunSpec spec, RunRow earlier) {
    Promise<Void> compared = Promise.promise();
    return reads
        .make(() -> views.outline(earlier), RunView::weight, compared.future())
        .compose(
            view ->
                Offload.sized(
                    spec.weight(), () -> view.spec() == null || spec.asksTheSameAs(view.spec())))
        .andThen(done -> compared.complete())
        .map(
            same -> {
              if (!same) {
                throw new StateConflict("that Idempotency-Key was used with a different request");
              }
              return Started.earlier(earlier);
            });
  }
}
