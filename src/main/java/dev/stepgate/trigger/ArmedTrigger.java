package dev.stepgate.trigger;

import dev.stepgate.flow.Labels;
import dev.stepgate.flow.Trigger;
import dev.stepgate.flow.expr.HookScope;
import dev.stepgate.flow.expr.LocalScope;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.FlowResult;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RpcException;
import dev.stepgate.protocol.RunIds;
import dev.stepgate.telemetry.Trace;
import dev.stepgate.trigger.SkippedFirings.Reason;
import io.vertx.core.Future;
import java.time.Instant;
import java.time.temporal.ChronoUnit;
import java.util.ArrayList;
import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.function.UnaryOperator;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** One active trigger of one flow. It turns events into firings, and adds them to its queue. */
final class ArmedTrigger {
  private static final Logger LOG = LoggerFactory.getLogger(ArmedTrigger.class);

  private final Triggers.Parts parts;
  private final FiringQueue queue;

  /** Null for a webhook, which is called rather than polled. */
  private final @Nullable FiringSource source;

  private volatile Trigger trigger;
  private volatile int index;

  /** Why the last poll could not see everything. */
  private volatile @Nullable String sourceProblem;

  ArmedTrigger(Triggers.Parts parts, Trigger trigger, FiringQueue queue, Instant since) {
    this.parts = parts;
    this.trigger = trigger;
    this.queue = queue;
    this.source =
        trigger.cause() instanceof Trigger.Cron cron
            ? new CronSource(cron.schedule(), parts.timers(), since)
            : trigger.cause() instanceof Trigger.File file
                ? new FileSource(parts.workingDirectory(), file.glob())
                : null;
  }

  void use(FolderFlow.Valid newer, Trigger same) {
    trigger = same;
    index = newer.flow().triggers().indexOf(same);
    queue.use(newer, same.concurrency());
  }

  FiringQueue queue() {
    return queue;
  }

  @Nullable Webhook webhook() {
    return trigger.cause() instanceof Trigger.Webhook hook
        ? new Webhook(
            this,
            hook.signature() == null
                ? null
                : new SignatureCheck(hook.signature(), parts.environment(), parts.timers()))
        : null;
  }

  Future<TriggerStatus> status() {
    Instant next =
        trigger.cause() instanceof Trigger.Cron cron
            ? cron.schedule().next(parts.timers().instant())
            : null;
    Future<SkipRecord> skipped = queue.skipped().read();
    return skipped
        .compose(read -> queue.read())
        .map(
            state ->
                new TriggerStatus(
                    queue.flowName(),
                    index,
                    trigger,
                    state.lastFiredAt(),
                    state.lastRunId(),
                    next,
                    state.waiting().size(),
                    state.isPaused(),
                    skipped.result(),
                    sourceProblem != null ? sourceProblem : queue.problem()));
  }

  /**
   * Polls the source and starts queued firings. The future never fails. Call it from one event
   * loop, and only after the previous call has completed.
   */
  Future<Void> tick() {
    return queue
        .reporting(
            (source == null ? Future.succeededFuture() : poll(source))
                .compose(polled -> queue.tick()))
        .compose(ticked -> queue.skipped().save());
  }

  int index() {
    return index;
  }

  /**
   * While it is paused, a schedule's times are dropped, files wait, and a webhook's calls are
   * refused. What is queued still starts.
   */
  Future<TriggerStatus> pause(boolean wanted) {
    return queue
        .change(state -> Future.succeededFuture(state.paused(wanted)))
        .compose(stored -> status());
  }

  /** Fires it on request, even if it is paused. {@code given} adds to the usual event. */
  Future<WebhookResult> fireByHand(Json given, Trace trace) {
    if (trigger.cause() instanceof Trigger.File && given.get("path") == null) {
      throw new JsonException("a file trigger needs an `event` with the file's `path`");
    }
    Map<String, Json> event = new LinkedHashMap<>();
    event.put("type", Json.of(trigger.type()));
    if (!(trigger.cause() instanceof Trigger.File)) {
      event.put(
          "time", Json.of(parts.timers().instant().truncatedTo(ChronoUnit.SECONDS).toString()));
    }
    if (trigger.cause() instanceof Trigger.Webhook) {
      List.of("headers", "query", "body").forEach(name -> event.put(name, Json.EMPTY_OBJECT));
    }
    event.putAll(given.members());
    return offer(RunIds.random().toString(), Json.object(event), trace);
  }

  /** Fires it once, for a webhook. */
  Future<WebhookResult> fire(String occurrence, Json event, Trace trace) {
    return queue
        .read()
        .compose(
            state ->
                state.isPaused()
                    ? Future.failedFuture(
                        new RpcException(
                            ErrorCodes.SHED,
                            "triggerPaused",
                            "the trigger is paused; try again later"))
                    : offer(occurrence, event, trace));
  }

  private Future<WebhookResult> offer(String occurrence, Json event, Trace trace) {
    FlowResult input = inputFor(event);
    if (input instanceof FlowResult.Failed failed) {
      queue.skipped().count(Reason.FAILED);
      return Future.failedFuture(
          new RpcException(
              ErrorCodes.INVALID_VALUE,
              "triggerInput",
              "the trigger's `input` cannot be made: " + failed.error().message()));
    }
    return queue.offer(occurrence, ((FlowResult.Success) input).value(), labelsFor(event), trace);
  }

  /** A source that cannot be polled does not hold up the firings that are already queued. */
  private Future<Void> poll(FiringSource polled) {
    return polled
        .poll()
        .transform(
            looked -> {
              String problem =
                  looked.failed()
                      ? RpcError.describe(looked.cause())
                      : looked.result().orElse(null);
              if (problem != null && !problem.equals(sourceProblem)) {
                LOG.warn("{} cannot look: {}", queue, problem);
              }
              sourceProblem = problem;
              return looked.failed() || polled.since(queue.known().cursor(), 1) == null
                  ? Future.succeededFuture()
                  : queueNews(polled);
            });
  }

  /** Only the replica whose change is stored counts what it skipped. */
  private Future<Void> queueNews(FiringSource polled) {
    List<Reason> skipped = new ArrayList<>();
    return queue
        .change(
            state -> {
              skipped.clear();
              return withNews(polled, state, skipped);
            })
        .onSuccess(stored -> skipped.forEach(queue.skipped()::count))
        .mapEmpty();
  }

  private Future<TriggerState> withNews(
      FiringSource polled, TriggerState state, List<Reason> skipped) {
    FiringSource.News news =
        polled.since(state.cursor(), Math.max(0, FiringQueue.MAX_AT_ONCE - state.waiting().size()));
    if (news != null && state.isPaused()) {
      boolean waits = polled instanceof FileSource && !news.occurrences().isEmpty();
      return Future.succeededFuture(waits ? state : state.at(news.cursor()));
    }
    return news == null
        ? Future.succeededFuture(state)
        : queue.isSkipping(state).map(busy -> withFirings(news, state, busy, skipped));
  }

  private TriggerState withFirings(
      FiringSource.News news, TriggerState state, boolean busy, List<Reason> skipped) {
    skipped.addAll(Collections.nCopies(news.missed(), Reason.MISSED));
    TriggerState next = state.at(news.cursor());
    for (FiringSource.Occurrence occurrence : news.occurrences()) {
      FlowResult input = inputFor(occurrence.event());
      if (input instanceof FlowResult.Failed failed) {
        skipped.add(Reason.FAILED);
        queue.report("its `input` cannot be made: " + failed.error().message());
      } else if (busy
          || (trigger.concurrency() == Trigger.Concurrency.SKIP && !next.waiting().isEmpty())) {
        skipped.add(Reason.RUNNING);
        LOG.info("{} skips a firing, as its last run goes on", queue);
      } else {
        next =
            next.plus(
                queue.firing(
                    occurrence.key(),
                    ((FlowResult.Success) input).value(),
                    labelsFor(occurrence.event())));
      }
    }
    return next;
  }

  private Labels labelsFor(Json event) {
    HookScope scope = new HookScope(Json.NULL, Map.of(), parts.limits(), cost -> {});
    return Labels.computed(
        trigger.labels(), new LocalScope(scope, Map.of("event", event)), UnaryOperator.identity());
  }

  private FlowResult inputFor(Json event) {
    return new HookScope(Json.NULL, Map.of(), parts.limits(), cost -> {})
        .evaluate(trigger.input(), event);
  }
}
