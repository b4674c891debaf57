package dev.stepgate.trigger;

import static java.util.Objects.requireNonNull;

import dev.stepgate.async.Timers;
import io.micrometer.core.instrument.Counter;
import io.micrometer.core.instrument.MeterRegistry;
import io.vertx.core.Future;
import java.time.Instant;
import java.util.EnumMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.concurrent.atomic.AtomicReference;

/**
 * Counts the firings of a trigger that will never start a run: in a meter, and in the store for all
 * replicas.
 */
final class SkippedFirings {
  private static final String NAME = "stepgate.trigger.skipped";

  enum Reason {
    /** The last run goes on, and the trigger has {@code concurrency: skip}. */
    RUNNING,
    /** A cron time passed while no server could fire it, and is not made up for. */
    MISSED,
    /** Its input could not be made, or its run was refused for good. */
    FAILED;

    String label() {
      return name().toLowerCase(Locale.ROOT);
    }
  }

  private final Map<Reason, Counter> counters = new EnumMap<>(Reason.class);

  private final Timers timers;
  private final SharedState<SkipRecord> stored;

  /** Saved with the next tick, so that a burst of skipped webhooks costs one write. */
  private final AtomicReference<SkipRecord> unsaved = new AtomicReference<>(SkipRecord.NONE);

  /** Registers the series at 0, because Prometheus sees no increase in one that begins at 1. */
  SkippedFirings(Triggers.Parts parts, String flowName, String triggerType, String triggerKey) {
    this.timers = parts.timers();
    this.stored =
        new SharedState<>(
            parts, "skipped/" + triggerKey, SkipRecord.NONE, SkipRecord::read, SkipRecord::write);
    for (Reason reason : Reason.values()) {
      counters.put(
          reason,
          Counter.builder(NAME)
              .description("Firings of triggers that started no run")
              .tags("flow", flowName, "trigger", triggerType, "reason", reason.label())
              .register(parts.registry()));
    }
  }

  /**
   * Drops the series of a flow that has left the folder, so that the folder's limit bounds them.
   */
  static void forget(MeterRegistry registry, String flowName) {
    registry.find(NAME).tag("flow", flowName).meters().forEach(registry::remove);
  }

  void count(Reason reason) {
    requireNonNull(counters.get(reason)).increment();
    SkipRecord.Tally one =
        new SkipRecord.Tally(reason.label(), 1, Instant.ofEpochMilli(timers.millis()));
    unsaved.accumulateAndGet(new SkipRecord(List.of(one)), SkipRecord::plus);
  }

  /** Never fails: what could not be saved waits for the next time. */
  Future<Void> save() {
    SkipRecord news = unsaved.getAndSet(SkipRecord.NONE);
    return news.byReason().isEmpty()
        ? Future.succeededFuture()
        : stored
            .change(before -> Future.succeededFuture(before.plus(news)))
            .onFailure(failure -> unsaved.accumulateAndGet(news, SkipRecord::plus))
            .<Void>mapEmpty()
            .otherwiseEmpty();
  }

  Future<SkipRecord> read() {
    return stored.read().map(saved -> saved.plus(requireNonNull(unsaved.get())));
  }
}
