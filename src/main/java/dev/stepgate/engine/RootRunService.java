package dev.stepgate.engine;

import dev.stepgate.async.Cancellation;
import dev.stepgate.async.Offload;
import dev.stepgate.engine.journal.RunSpec;
import dev.stepgate.engine.journal.Secrets;
import dev.stepgate.engine.journal.Vault;
import dev.stepgate.engine.live.JournalWriter;
import dev.stepgate.engine.live.LiveRun;
import dev.stepgate.engine.live.LiveTree;
import dev.stepgate.engine.live.Services;
import dev.stepgate.engine.machine.TreeMachine;
import dev.stepgate.engine.query.RunQueries;
import dev.stepgate.engine.query.RunView;
import dev.stepgate.engine.query.RunViews;
import dev.stepgate.engine.resume.ResumePlanner;
import dev.stepgate.engine.support.AsyncLoops;
import dev.stepgate.engine.support.EngineErrors;
import dev.stepgate.engine.support.RunKeys;
import dev.stepgate.engine.support.StateConflict;
import dev.stepgate.json.Json;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcException;
import dev.stepgate.protocol.RunStatus;
import dev.stepgate.store.CommitConflict;
import dev.stepgate.store.RunRow;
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

  private final Services services;

  RootRunService(Services services) {
    this.services = services;
  }

  Future<Started> start(RunRequest request, Trace trace) {
    return services
        .flows()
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
                      Secrets.of(program.flow(), request.variables(), services.parts().limits()),
                      null);
              return start(spec, request.idempotencyKey(), trace);
            });
  }

  Future<Started> resume(UUID runId, @Nullable Json overrides, @Nullable String key, Trace trace) {
    return new ResumePlanner(services)
        .spec(runId, overrides)
        .compose(spec -> start(spec, key, trace));
  }

  Future<Optional<RunRow>> find(String idempotencyKey) {
    return services.store().findByKey(RunKeys.of("idempotency", idempotencyKey));
  }

  private Future<Started> start(RunSpec spec, @Nullable String key, Trace trace) {
    return key == null
        ? openUnlessDraining(spec, null, trace)
        : startOnce(spec, RunKeys.of("idempotency", key), trace);
  }

  /** Opens a tree on the calling loop; {@code gatewayCall} is the scope of the call that asks. */
  Future<Started> open(
      RunSpec spec, @Nullable String key, Trace trace, @Nullable UUID gatewayCall) {
    services.requireBatchWithinLimit(spec.inputs());
    services.trees().requireRoom(spec.weight());
    Vault seal = services.seal(spec.secrets());
    Services.Birth birth = services.birth(spec, trace);
    TreeMachine machine = TreeMachine.start(services.rules(), seal, birth.id(), key, birth.event());
    LiveTree tree =
        new LiveTree(
            services, machine, JournalWriter.forNewTree(services, birth.id()), gatewayCall);
    LiveRun root = tree.underWay().add(machine.root(), birth.span());
    services.trees().add(tree);
    // Asked only now, so that a close on another thread either finds the tree or is seen here.
    if (services.trees().isClosing()) {
      tree.abandon(EngineErrors.shuttingDown());
      throw EngineErrors.shuttingDown();
    }
    return tree.committed().map(new Started(root.created(), tree, root));
  }

  /** Call it on the loop that started the run. */
  Future<RunView> await(Started started, @Nullable Duration timeout, Cancellation cancellation) {
    RunQueries runs = services.runs();
    RunViews views = services.views();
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
    return tree.awaitedBy(AsyncLoops.within(services.timers(), timeout, cancellation, ended))
        .andThen(over -> waiting.cancel())
        .compose(
            inTime ->
                inTime
                    .map(Future::succeededFuture)
                    .orElseGet(() -> runs.reread(runId).compose(views::glance)));
  }

  Future<RunRow> cancel(UUID runId) {
    return services
        .runs()
        .summary(runId)
        .compose(
            run -> {
              if (run.status().hasEnded()) {
                throw hasEnded(run);
              }
              // Word is left in any case, as this replica may have lost the run without knowing.
              boolean isSettled = cancelHere(run) && !services.parts().store().isDurable();
              return isSettled
                  ? Future.<Void>succeededFuture()
                  : services.store().requestCancel(runId);
            })
        .compose(asked -> services.runs().await(runId, services.ownerTimeout(), new Cancellation()))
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
    LiveTree tree = services.trees().get(summary.rootRunId());
    if (tree != null) {
      tree.post(() -> tree.cancel(summary.runId()));
    }
    return tree != null;
  }

  private static StateConflict hasEnded(RunRow run) {
    return new StateConflict("the run has already ended as " + run.status().wireName());
  }

  private Future<Started> openUnlessDraining(RunSpec spec, @Nullable String key, Trace trace) {
    if (services.trees().isDraining()) {
      throw EngineErrors.shuttingDown();
    }
    return open(spec, key, trace, null);
  }

  private Future<Started> startOnce(RunSpec spec, String key, Trace trace) {
    return services
        .store()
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
    return services
        .reads()
        .make(() -> services.views().outline(earlier), RunView::weight, compared.future())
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
