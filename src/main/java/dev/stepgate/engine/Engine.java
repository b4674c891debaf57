package dev.stepgate.engine;

import dev.stepgate.activity.Activity;
import dev.stepgate.async.Cancellation;
import dev.stepgate.async.EventLoops;
import dev.stepgate.async.Timers;
import dev.stepgate.component.Callbacks;
import dev.stepgate.component.Caller;
import dev.stepgate.component.Dispatch;
import dev.stepgate.component.RetryRules;
import dev.stepgate.component.Subflows;
import dev.stepgate.engine.journal.Encryption;
import dev.stepgate.engine.journal.EntryFormat;
import dev.stepgate.engine.journal.Secrets;
import dev.stepgate.engine.journal.Vault;
import dev.stepgate.engine.live.CallbackRecorder;
import dev.stepgate.engine.live.JournalWriter;
import dev.stepgate.engine.live.LiveStep;
import dev.stepgate.engine.live.LiveTree;
import dev.stepgate.engine.live.LiveTrees;
import dev.stepgate.engine.live.RunFactory;
import dev.stepgate.engine.live.RunMeters;
import dev.stepgate.engine.live.StepRequests;
import dev.stepgate.engine.live.TreeStarter;
import dev.stepgate.engine.machine.MachineContext;
import dev.stepgate.engine.query.JournalReader;
import dev.stepgate.engine.query.RunQueries;
import dev.stepgate.engine.query.RunView;
import dev.stepgate.engine.query.RunViews;
import dev.stepgate.engine.query.RunWatchers;
import dev.stepgate.engine.recovery.RecoverySettings;
import dev.stepgate.engine.recovery.RunRecovery;
import dev.stepgate.engine.resume.ResumePlanner;
import dev.stepgate.engine.resume.ResumeRequest;
import dev.stepgate.engine.support.FlowRepository;
import dev.stepgate.engine.support.StateConflict;
import dev.stepgate.flow.Flow;
import dev.stepgate.json.Json;
import dev.stepgate.memory.MemoryPools;
import dev.stepgate.memory.Reservation;
import dev.stepgate.protocol.Limits;
import dev.stepgate.quota.Teams;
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
import java.util.concurrent.ThreadLocalRandom;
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
      Activity activity,
      Vault vault,
      Teams teams,
      MemoryPools memory) {}

  private final Parts parts;
  private final Encryption encryption;
  private final FlowRepository flows;
  private final RunWatchers watchers;

  private final RunQueries runs;
  private final RunViews views;
  private final LiveTrees trees;
  private final RootRunService roots;
  private final Subflows subflows;
  private final GateService gates;
  private final RunRecovery.Factory recoveries;

  public Engine(Parts parts) {
    this.parts = parts;
    Store store = parts.store();
    boolean isDurable = store.isDurable();
    Timers timers = parts.timers();
    Limits limits = parts.limits();
    Duration ownerTimeout = parts.recovery().ownerTimeout();
    MemoryPools memory = parts.memory();

    // Reading flows and runs.
    encryption = new Encryption(parts.vault(), isDurable);
    flows = new FlowRepository(store, parts.vault(), timers, memory.scratch());
    JournalReader journals =
        new JournalReader(
            store.runs(), new EntryFormat(parts.vault(), flows::compile), memory.scratch());
    watchers = new RunWatchers(timers, isDurable);

    runs = new RunQueries(store.runs(), journals, memory, watchers, timers, limits, parts.teams());
    views = new RunViews(runs, journals, memory.plan());

    // Driving the runs that this process owns.
    trees = new LiveTrees();
    RunMeters meters = new RunMeters(parts.registry(), parts.activity());
    RunFactory runFactory = new RunFactory(timers, limits);
    var writers =
        new JournalWriter.Factory(
            store.runs(), timers, meters, watchers, isDurable ? memory.scratch() : null);
    var requests =
        new StepRequests.Factory(
            flows, runs, views, store.runs(), runFactory, encryption, limits, timers);
    var steps = new LiveStep.Factory(parts.dispatch(), requests, timers);
    var treeFactory = new LiveTree.Factory(trees, watchers, timers, isDurable, meters, steps);
    var context =
        new MachineContext(
            parts.retries(),
            limits,
            timers,
            () -> ThreadLocalRandom.current().nextDouble(),
            new MachineContext.Memory(
                !isDurable, memory.runs().size() / 4, parts.dispatch()::streamsInput));
    var starter =
        new TreeStarter(
            context,
            encryption,
            parts.tracing(),
            runFactory,
            writers,
            treeFactory,
            trees,
            memory.runs(),
            parts.teams());

    // The entry points.
    // On disk the results that a resumed run keeps become one entry, which is copied to write it.
    long maxKeptBytes = isDurable ? memory.plan().maxCopiedResultBytes() : memory.runs().size();
    var planner = new ResumePlanner(runs, journals, flows, limits, maxKeptBytes);
    roots =
        new RootRunService(
            store, flows, runs, views, trees, starter, planner, limits, timers, ownerTimeout);
    subflows = new SubflowService(store.runs(), flows, runs, views, trees, requests, roots);
    gates =
        new GateService(
            store.runs(), runs, views, journals, trees, encryption, timers, ownerTimeout);
    recoveries =
        new RunRecovery.Factory(store.runs(), journals, writers, starter, trees, watchers, timers);
  }

  /**
   * Recovers the open runs, spread over {@code loops}, and starts the {@link MaintenanceLoop}. Call
   * it once, when the providers are ready to take calls.
   */
  public Future<Void> recover(List<Context> loops) {
    return new MaintenanceLoop(
            parts.store(),
            recoveries,
            gates,
            trees,
            watchers,
            parts.timers(),
            roots,
            parts.recovery(),
            loops)
        .start();
  }

  /** The blob store for components and clients. Pass the root run's id as {@code usedBy}. */
  public BlobStore blobs() {
    return new ServedBlobs(parts.store(), trees, encryption, parts.timers(), parts.registry());
  }

  public FlowRepository flows() {
    return flows;
  }

  /** The runs of every team. What serves a request narrows them with {@link RunQueries#seenBy}. */
  public RunQueries runs() {
    return runs;
  }

  public RunViews views() {
    return views;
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
   * ends only the wait. The view is as from {@link RunViews#withResults}.
   */
  public Future<RunView> run(
      RunRequest request,
      Trace trace,
      @Nullable Duration timeout,
      Cancellation cancellation,
      Reservation answer) {
    return roots
        .start(request, trace)
        .compose(started -> roots.await(started, timeout, cancellation, answer));
  }

  /** A committed run, and the wait for its end. */
  public record Awaited(RunRow run, Future<RunView> ended) {}

  /** As {@link #run} without a timeout, for a caller that needs the run's id while it waits. */
  public Future<Awaited> startAwaited(
      RunRequest request, Trace trace, Cancellation cancellation, Reservation answer) {
    return roots
        .start(request, trace)
        .map(
            started ->
                new Awaited(started.summary(), roots.await(started, null, cancellation, answer)));
  }

  /**
   * Starts a run that keeps the successful steps of a failed one, and completes once it is
   * committed.
   */
  public Future<RunRow> resume(
      UUID runId,
      ResumeRequest request,
      @Nullable String idempotencyKey,
      Caller caller,
      Trace trace) {
    return roots
        .resume(runId, request, idempotencyKey, caller, trace)
        .map(RootRunService.Started::summary);
  }

  /** Starts a run with all that another started with, and none of its results. */
  public Future<RunRow> rerun(
      UUID runId, @Nullable String idempotencyKey, Caller caller, Trace trace) {
    return roots.rerun(runId, idempotencyKey, caller, trace).map(RootRunService.Started::summary);
  }

  public Future<Optional<RunRow>> startedWith(String idempotencyKey) {
    return roots.find(idempotencyKey);
  }

  /**
   * The vault that would encrypt a run of this flow, or null if the run is stored as plain text. It
   * throws an {@link RpcException} if a key is needed and there is none.
   */
  public @Nullable Vault sealFor(Flow flow, Json variables) {
    return encryption.vaultFor(Secrets.of(flow, variables, parts.limits()));
  }

  public Vault vault() {
    return parts.vault();
  }

  public GateService gates() {
    return gates;
  }

  /**
   * Wraps {@code answering}, so that the callbacks of steps are recorded in their runs' journals.
   */
  public Callbacks recordingCallbacks(Callbacks answering) {
    return new CallbackRecorder(trees, parts.timers(), answering);
  }

  /** Stops a run and those under it, on whichever replica, and completes once that is committed. */
  public Future<RunRow> cancel(UUID runId, Caller caller) {
    return roots.cancel(runId, caller);
  }

  /** Removes the secrets of this process's open runs from a log line. Any thread may call it. */
  public String redact(String text) {
    return trees.redact(text);
  }

  /** The same for one root run that is in progress here. */
  public String redact(UUID rootRunId, String text) {
    return trees.redact(rootRunId, text);
  }

  /**
   * Refuses new root runs, except those of gateway calls, and completes when no run is left here.
   * Runs in memory, and runs that a caller waits for, go on to their end. Other runs finish the
   * steps in flight and are released. It may be called again.
   */
  public Future<Void> drain() {
    Future<Void> none = trees.drain();
    trees.all().forEach(tree -> tree.post(tree::pump));
    return EventLoops.here(none);
  }

  /** Aborts what is in flight, releases or cancels the runs, and ends all waits and streams. */
  public Future<Void> close() {
    Future<Void> none = drain();
    trees.close();
    return none.andThen(done -> watchers.close());
  }
}
