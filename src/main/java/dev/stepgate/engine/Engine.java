package dev.stepgate.engine;

import dev.stepgate.async.Cancellation;
import dev.stepgate.async.EventLoops;
import dev.stepgate.async.Timers;
import dev.stepgate.component.Callbacks;
import dev.stepgate.component.Dispatch;
import dev.stepgate.component.RetryRules;
import dev.stepgate.component.Subflows;
import dev.stepgate.engine.journal.Secrets;
import dev.stepgate.engine.journal.Vault;
import dev.stepgate.engine.live.CallbackRecorder;
import dev.stepgate.engine.live.Services;
import dev.stepgate.engine.query.RunQueries;
import dev.stepgate.engine.query.RunView;
import dev.stepgate.engine.query.RunViews;
import dev.stepgate.engine.recovery.RecoverySettings;
import dev.stepgate.engine.support.FlowRepository;
import dev.stepgate.engine.support.Reads;
import dev.stepgate.engine.support.StateConflict;
import dev.stepgate.flow.Flow;
import dev.stepgate.json.Json;
import dev.stepgate.protocol.Limits;
import dev.stepgate.store.BlobStore;
import dev.stepgate.store.RunRow;
import dev.stepgate.store.Store;
import dev.stepgate.telemetry.Trace;
import dev.stepgate.telemetry.Tracing;
import io.micrometer.core.instrument.MeterRegistry;
import io.vertx.core.Context;
import io.vertx.core.Future;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.UUID;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/**
 * Runs flows. Call it on an event loop: a new run lives on the loop that starts it. Futures fail
 * with an {@link RpcException} or a {@link StateConflict}.
 */
public final class Engine {
  /** What an engine is made from. It closes none of them. */
  public record Parts(
      Store store,
      Dispatch dispatch,
      Supplier<RetryRules> retries,
      Limits limits,
      RecoverySettings recovery,
      Timers timers,
      Tracing tracing,
      MeterRegistry registry,
      Vault vault) {}

  private final Services services;
  private final RootRunService roots;
  private final Subflows subflows;

  public Engine(Parts parts) {
    this.services = Services.of(parts);
    this.roots = new RootRunService(services);
    this.subflows = new SubflowService(services, roots);
  }

  /**
   * Resumes the open runs, spread over {@code loops}, and from then on adopts ownerless runs, hears
   * other replicas and applies retention. Call it once, when calls can be made.
   */
  public Future<Void> recover(List<Context> loops) {
    return new MaintenanceLoop(services, roots, loops).start();
  }

  /** The blobs for components and clients. A run that uses one is named by its root. */
  public BlobStore blobs() {
    return new ServedBlobs(services);
  }

  public FlowRepository flows() {
    return services.flows();
  }

  public RunQueries runs() {
    return services.runs();
  }

  public RunViews views() {
    return services.views();
  }

  /** What a client reads of {@link #flows} and {@link #runs} goes through here. */
  public Reads reads() {
    return services.reads();
  }

  public Subflows subflows() {
    return subflows;
  }

  /** Starts a run under the given span, and completes once the run is committed. */
  public Future<RunRow> start(RunRequest request, Trace trace) {
    return roots.start(request, trace).map(RootRunService.Started::summary);
  }

  /**
   * Starts a run and gives it once it has ended, or as it is when the timeout passes. Cancelling
   * ends only the wait. Its values are to be had from {@link RunViews#lend}.
   */
  public Future<RunView> run(
      RunRequest request, Trace trace, @Nullable Duration timeout, Cancellation cancellation) {
    return roots
        .start(request, trace)
        .compose(started -> roots.await(started, timeout, cancellation));
  }

  /**
   * Starts a run that keeps the successful steps of a failed one, and completes once it is
   * committed.
   */
  public Future<RunRow> resume(
      UUID runId, @Nullable Json overrides, @Nullable String idempotencyKey, Trace trace) {
    return roots
        .resume(runId, overrides, idempotencyKey, trace)
        .map(RootRunService.Started::summary);
  }

  public Future<Optional<RunRow>> startedWith(String idempotencyKey) {
    return roots.find(idempotencyKey);
  }

  /**
   * What encrypts the values of a run of the flow, or null if they are stored plain. It throws an
   * {@link RpcException} if there is no key.
   */
  public @Nullable Vault sealFor(Flow flow, Json variables) {
    return services.seal(Secrets.of(flow, variables, services.parts().limits()));
  }

  public Vault vault() {
    return services.parts().vault();
  }

  public GateService gates() {
    return new GateService(services);
  }

  /** Has the callbacks that {@code answering} serves for steps noted in their runs' journals. */
  public Callbacks noting(Callbacks answering) {
    return new CallbackRecorder(services, answering);
  }

  /** Stops a run and those under it, on whichever replica, and completes once that is committed. */
  public Future<RunRow> cancel(UUID runId) {
    return roots.cancel(runId);
  }

  /** The text without the secrets of any run under way here, for a log. Any thread may call it. */
  public String redact(String text) {
    return services.trees().redact(text);
  }

  /**
   * Refuses new root runs, except those of gateway calls, and completes when no run is left here.
   * Runs in memory, and runs that a caller waits for, go on to their end. Other runs finish the
   * steps in flight and are released. It may be called again.
   */
  public Future<Void> drain() {
    Future<Void> none = services.trees().drain();
    services.trees().all().forEach(tree -> tree.post(tree::pump));
    return EventLoops.here(none);
  }

  /** Aborts what is in flight, releases or cancels the runs, and ends all waits and streams. */
  public Future<Void> close() {
    Future<Void> none = drain();
    services.trees().close();
    return none.andThen(done -> services.watchers().close());
  }
}
