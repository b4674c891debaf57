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
import dev.stepgate.engine.resume.ResumeRequest;
import dev.stepgate.engine.support.AsyncLoops;
import dev.stepgate.engine.support.EngineErrors;
import dev.stepgate.engine.support.FlowRepository;
import dev.stepgate.engine.support.RunAdmission;
import dev.stepgate.engine.support.RunKeys;
import dev.stepgate.engine.support.StateConflict;
import dev.stepgate.memory.Reservation;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.Limits;
import dev.stepgate.protocol.RpcException;
import dev.stepgate.protocol.RunStatus;
import dev.stepgate.store.CommitConflict;
import dev.stepgate.store.RunRow;
import dev.stepgate.store.Store;
import dev.stepgate.telemetry.Trace;
import io.vertx.core.Future;
import java.time.Duration;
import java.util.Optional;
import java.util.UUID;
import java.util.function.Supplier;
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
                      request.caller(),
                      request.labels());
              Reservation memory = runs.seenBy(request.caller()).newReservation();
              return admit(spec)
                  .compose(
                      admitted ->
                          start(
                              admitted,
                              keyOf(request.idempotencyKey(), request.caller()),
                              trace,
                              memory))
                  .andThen(done -> memory.close());
            });
  }

  Future<Started> resume(
      UUID runId, ResumeRequest request, @Nullable String key, Caller caller, Trace trace) {
    Reservation memory = runs.seenBy(caller).newReservation();
    return planner
        .spec(runId, request, caller, memory)
        .compose(this::admit)
        .compose(spec -> start(spec, keyOf(key, caller), trace, memory))
        .andThen(done -> memory.close());
  }

  Future<Started> rerun(UUID runId, @Nullable String key, Caller caller, Trace trace) {
    RunQueries visible = runs.seenBy(caller);
    Reservation memory = visible.newReservation();
    return visible
        .summary(runId)
        .compose(run -> views.outline(EngineErrors.requireRoot(run, "run again"), memory))
        .compose(view -> admit(again(view.spec(), caller)))
        .compose(spec -> start(spec, keyOf(key, caller), trace, memory))
        .andThen(done -> memory.close());
  }

  private static RunSpec again(@Nullable RunSpec before, Caller caller) {
    if (before == null) {
      throw new StateConflict("the run cannot be run again, because its journal cannot be read");
    }
    // The run has its team's input, so it stays with that team.
    return new RunSpec(
        before.program(),
        before.inputs(),
        before.variables(),
        before.maxConcurrency(),
        null,
        before.secrets(),
        null,
        caller.inTeam(before.caller().team()),
        before.labels());
  }

  Future<RunSpec> admit(RunSpec spec) {
    return RunAdmission.admit(spec, limits);
  }

  Future<Optional<RunRow>> find(String idempotencyKey) {
    return store.runs().findByKey(RunKeys.of("idempotency", idempotencyKey));
  }

  /** Each team has keys of its own. */
  private static @Nullable String keyOf(@Nullable String idempotencyKey, Caller caller) {
    if (idempotencyKey == null) {
      return null;
    }
    return caller.team() == null
        ? RunKeys.of("idempotency", idempotencyKey)
        : RunKeys.of("idempotency", idempotencyKey, caller.team());
  }

  private Future<Started> start(
      RunSpec spec, @Nullable String key, Trace trace, Reservation memory) {
    return key == null
        ? openUnlessDraining(spec, null, trace)
        : startOnce(spec, key, trace, memory);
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

  /** Waits for a run and gives its results. Call it on the loop that started the run. */
  Future<RunView> await(
      Started started, @Nullable Duration timeout, Cancellation cancellation, Reservation answer) {
    UUID runId = started.summary().runId();
    LiveTree tree = started.tree();
    LiveRun run = started.run();
    if (tree == null || run == null) {
      return runs.await(runId, timeout, cancellation)
          .compose(row -> views.withResults(row, answer));
    }
    Cancellation waiting = new Cancellation();
    Future<Supplier<Future<RunView>>> ended =
        run.ended()
            .future()
            .<Supplier<Future<RunView>>>map(view -> () -> handOver(view, tree, answer))
            .recover(
                lost ->
                    runs.await(runId, null, waiting)
                        .map(row -> () -> views.withResults(row, answer)));
    return tree.awaitedBy(AsyncLoops.within(timers, timeout, cancellation, ended))
        .andThen(over -> waiting.cancel())
        .compose(
            inTime ->
                inTime
                    .map(Supplier::get)
                    .orElseGet(
                        () -> runs.reread(runId).compose(row -> views.withResults(row, answer))));
  }

  /** The tree's account goes on counting the results until the answer has room for them. */
  private Future<RunView> handOver(RunView view, LiveTree tree, Reservation answer) {
    Future<RunView> counted = views.withResults(view, answer);
    if (counted.isComplete()) {
      return counted;
    }
    Reservation meanwhile = tree.memory().held().sibling();
    meanwhile.set(view.stateBytes());
    return counted.andThen(done -> meanwhile.close());
  }

  Future<RunRow> cancel(UUID runId, Caller caller) {
    String by = caller.knownLabel();
    return runs.seenBy(caller)
        .summary(runId)
        .compose(
            run -> {
              if (run.status().hasEnded()) {
                throw hasEnded(run);
              }
              // With a durable store, always record the request too. Another replica may have taken
              // the run over without our knowing.
              boolean isSettled = cancelHere(run, by) && !store.isDurable();
              return isSettled
                  ? Future.<Void>succeededFuture()
                  : store.runs().requestCancel(runId, by);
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

  /** Starts cancelling the run if its tree is in this process, and returns whether it is. */
  boolean cancelHere(RunRow summary, @Nullable String by) {
    LiveTree tree = trees.get(summary.rootRunId());
    if (tree != null) {
      tree.post(() -> tree.cancel(summary.runId(), by));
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

  private Future<Started> startOnce(RunSpec spec, String key, Trace trace, Reservation memory) {
    return store
        .runs()
        .findByKey(key)
        .compose(
            found ->
                found.isPresent()
                    ? repeated(spec, found.get(), memory)
                    : openUnlessDraining(spec, key, trace)
                        .recover(
                            failure ->
                                EngineErrors.isConflict(failure, CommitConflict.Kind.KEY_TAKEN)
                                    ? startOnce(spec, key, trace, memory)
                                    : Future.failedFuture(failure)));
  }

  private Future<Started> repeated(RunSpec spec, RunRow earlier, Reservation memory) {
    return views
        .outline(earlier, memory)
        .compose(
            view ->
                Offload.sized(
                    spec.weight(), () -> view.spec() == null || spec.asksTheSameAs(view.spec())))
        .map(
            same -> {
              if (!same) {
                throw new StateConflict("that Idempotency-Key was used with a different request");
              }
              return Started.earlier(earlier);
            });
  }
}
