package dev.stepgate.trigger;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.stepgate.async.Offload;
import dev.stepgate.component.Caller;
import dev.stepgate.engine.RunRequest;
import dev.stepgate.engine.support.StateConflict;
import dev.stepgate.flow.Labels;
import dev.stepgate.flow.Trigger;
import dev.stepgate.flow.Variables;
import dev.stepgate.json.ContentId;
import dev.stepgate.json.Json;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RpcException;
import dev.stepgate.store.RunRow;
import dev.stepgate.telemetry.Trace;
import io.vertx.core.Future;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * The firings of one trigger that have no run yet. A firing is first saved in the store, and then
 * any replica may start it under its idempotency key. So a crash cannot lose it, and a race cannot
 * start it twice.
 */
final class FiringQueue {
  static final int MAX_AT_ONCE = 100;

  private static final Logger LOG = LoggerFactory.getLogger(FiringQueue.class);

  /** How often an idle queue checks the store for firings that another replica left unstarted. */
  private static final Duration IDLE_CHECK_INTERVAL = Duration.ofSeconds(15);

  private final Triggers.Parts parts;
  private final FlowFolder folder;
  private final String identity;
  private final String storeKey;
  private final SharedState<TriggerState> shared;
  private final SkippedFirings skipped;
  private volatile FolderFlow.Valid flow;
  private volatile Trigger.Concurrency concurrency;
  private volatile TriggerState known = TriggerState.FRESH;
  private volatile @Nullable String problem;
  private long nextIdleCheck;

  /** {@code identity} names the trigger, which may since have been removed from the flow. */
  FiringQueue(
      Triggers.Parts parts,
      FlowFolder folder,
      FolderFlow.Valid flow,
      String identity,
      Trigger.Concurrency concurrency) {
    this.parts = parts;
    this.folder = folder;
    this.flow = flow;
    this.identity = identity;
    this.concurrency = concurrency;

    this.storeKey =
        TriggerState.KEY_PREFIX + ContentId.of((Json.of(flow.name()) + identity).getBytes(UTF_8));
    this.skipped = new SkippedFirings(parts, flow.name(), Trigger.typeOf(identity), storeKey);
    this.shared =
        new SharedState<>(
            parts, storeKey, TriggerState.FRESH, TriggerState::read, TriggerState::write);
  }

  void use(FolderFlow.Valid newer, Trigger.Concurrency policy) {
    flow = newer;
    concurrency = policy;
  }

  String flowName() {
    return flow.name();
  }

  Trigger.Concurrency concurrency() {
    return concurrency;
  }

  /** The state as this replica last saw it. */
  TriggerState known() {
    return known;
  }

  Future<TriggerState> read() {
    return shared.read();
  }

  /** A missing variable comes first, because it is known before any firing and fails them all. */
  @Nullable String problem() {
    FolderFlow.Valid current = flow;
    List<String> missing = current.flow().variables().missingFrom(variables(current));
    return missing.isEmpty()
        ? problem
        : "the flow needs the variable `"
            + missing.get(0)
            + "`; set "
            + Variables.environmentName(missing.get(0))
            + " in the server's environment";
  }

  /** The firing for an occurrence, encrypted if the flow has secrets. */
  Firing firing(String occurrence, Json input, Labels labels) {
    FolderFlow.Valid current = flow;
    return Firing.of(
        keyOf(occurrence),
        input,
        labels,
        parts.engine().sealFor(current.flow(), variables(current)));
  }

  /**
   * Starts the firings that may start. It skips the store if nothing is waiting and no periodic
   * check is due. Call it from one event loop, and only after the previous call has completed.
   */
  Future<Void> tick() {
    if (known.waiting().isEmpty() && parts.timers().millis() < nextIdleCheck) {
      return Future.succeededFuture();
    }
    nextIdleCheck = parts.timers().millis() + IDLE_CHECK_INTERVAL.toMillis();
    return change(Future::succeededFuture).compose(state -> startWaiting(MAX_AT_ONCE));
  }

  SkippedFirings skipped() {
    return skipped;
  }

  /** Takes a webhook's firing, and reports whether it was started, queued or skipped. */
  Future<WebhookResult> offer(String occurrence, Json input, Labels labels, Trace trace) {
    String key = keyOf(occurrence);
    if (concurrency == Trigger.Concurrency.ALLOW) {
      return start(key, input, labels, trace)
          .compose(
              run ->
                  shared
                      .change(state -> Future.succeededFuture(state.after(key, run)), 1)
                      .otherwiseEmpty()
                      .map(new WebhookResult.Started(run)));
    }
    return parts
        .engine()
        .startedWith(key)
        .compose(
            earlier ->
                earlier.isPresent()
                    ? Future.succeededFuture(new WebhookResult.Started(earlier.get()))
                    : Offload.sized(input.size(), () -> firing(occurrence, input, labels))
                        .compose(this::enqueue));
  }

  Future<Boolean> isSkipping(TriggerState state) {
    if (concurrency != Trigger.Concurrency.SKIP) {
      return Future.succeededFuture(false);
    }
    return state.waiting().isEmpty() ? isLastRunOpen(state) : Future.succeededFuture(true);
  }

  private Future<WebhookResult> enqueue(Firing firing) {
    return change(
            state -> isSkipping(state).map(skipping -> skipping ? state : admit(firing, state)))
        .compose(
            state ->
                state.holds(firing.key())
                    ? startWaiting(1)
                        .transform(either -> parts.engine().startedWith(firing.key()))
                        .map(
                            run ->
                                run.<WebhookResult>map(WebhookResult.Started::new)
                                    .orElseGet(WebhookResult.Queued::new))
                    : Future.succeededFuture(skip()));
  }

  private WebhookResult skip() {
    skipped.count(SkippedFirings.Reason.RUNNING);
    return new WebhookResult.Skipped();
  }

  private static TriggerState admit(Firing firing, TriggerState state) {
    if (!state.holds(firing.key()) && !state.hasRoomFor(firing)) {
      throw new RpcException(
          ErrorCodes.SHED, "triggerQueue", "the trigger's queue is full; try again");
    }
    return state.plus(firing);
  }

  private Future<Boolean> isLastRunOpen(TriggerState state) {
    return state.lastRunId() == null
        ? Future.succeededFuture(false)
        : parts
            .engine()
            .runs()
            .find(state.lastRunId())
            .map(run -> run.isPresent() && !run.get().status().hasEnded());
  }

  private Future<Void> startWaiting(int max) {
    TriggerState state = known;
    if (state.waiting().isEmpty() || max == 0) {
      return Future.succeededFuture();
    }
    return (concurrency == Trigger.Concurrency.ALLOW
            ? Future.succeededFuture(false)
            : isLastRunOpen(state))
        .compose(
            busy ->
                busy
                    ? Future.succeededFuture()
                    : startAndRemove(state.waiting().get(0))
                        .compose(rest -> startWaiting(max - 1)));
  }

  /**
   * Starts a firing and removes it from the queue. If this replica cannot decrypt it, it stays
   * queued for one that can.
   */
  private Future<TriggerState> startAndRemove(Firing firing) {
    String key = firing.key();
    return Offload.sized(firing.size(), () -> firing.open(parts.engine().vault()))
        .compose(input -> startOrDrop(key, input, firing.labels()))
        .compose(
            run ->
                change(
                    now ->
                        Future.succeededFuture(
                            now.holds(key) ? now.after(key, run.orElse(null)) : now)));
  }

  /** Starts the run. On a permanent error the firing is dropped, or it would block the queue. */
  private Future<Optional<RunRow>> startOrDrop(String key, Json input, Labels labels) {
    return start(key, input, labels, parts.tracing().fresh())
        .map(Optional::of)
        .recover(
            failure -> {
              if (RpcError.from(failure).code() == ErrorCodes.SHED) {
                return Future.failedFuture(failure);
              }
              skipped.count(SkippedFirings.Reason.FAILED);
              report("its run cannot start: " + RpcError.describe(failure));
              return Future.succeededFuture(Optional.empty());
            });
  }

  private Future<RunRow> start(String key, Json input, Labels labels, Trace trace) {
    FolderFlow.Valid current = flow;
    RunRequest request =
        new RunRequest(
            current.flow().id(),
            List.of(input),
            variables(current),
            null,
            null,
            key,
            Caller.trigger(current.name()),
            labels);
    // A conflict means that another replica used this key with another version of the flow. Its run
    // counts as this firing's.
    return folder
        .withStored(current, () -> parts.engine().start(request, trace))
        .recover(
            failure ->
                failure instanceof StateConflict
                    ? parts.engine().startedWith(key).map(Optional::orElseThrow)
                    : Future.failedFuture(failure))
        .onSuccess(run -> problem = null);
  }

  /** {@code change} may be called again, if another replica writes first. */
  Future<TriggerState> change(Function<TriggerState, Future<TriggerState>> change) {
    return shared.change(change).onSuccess(state -> known = state);
  }

  private String keyOf(String occurrence) {
    return storeKey + "/" + occurrence;
  }

  private Json variables(FolderFlow.Valid current) {
    return current.flow().variables().fromServerEnvironment(parts.environment());
  }

  void report(String latest) {
    if (!latest.equals(problem)) {
      LOG.error("{} fails: {}", this, latest);
    }
    problem = latest;
  }

  /** Logs a failure of {@code work} as the trigger's problem, and always succeeds. */
  Future<Void> reporting(Future<Void> work) {
    return work.onFailure(failure -> report(RpcError.describe(failure))).otherwiseEmpty();
  }

  @Override
  public String toString() {
    return "the trigger `" + identity + "` of flow `" + flow.name() + "`";
  }
}
