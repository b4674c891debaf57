package dev.stepgate.trigger;

import static java.util.Objects.requireNonNull;

import io.micrometer.core.instrument.Counter;
import io.micrometer.core.instrument.MeterRegistry;
import java.util.EnumMap;
import java.util.Locale;
import java.util.Map;

/** Counts the firings of a flow's triggers of one type that will never start a run. */
final class SkippedFirings {
  private static final String NAME = "stepgate.trigger.skipped";

  enum Reason {
    /** The last run goes on, and the trigger has {@code concurrency: skip}. */
    RUNNING,
    /** A cron time passed while no server could fire it, and is not made up for. */
    MISSED,
    /** Its input could not be made, or its run was refused for good. */
    FAILED
  }

  private final Map<Reason, Counter> counters = new EnumMap<>(Reason.class);

  /** Registers the series at 0, because Prometheus sees no increase in one that begins at 1. */
  SkippedFirings(MeterRegistry registry, String flowName, String triggerType) {
    for (Reason reason : Reason.values()) {
      counters.put(
          reason,
          Counter.builder(NAME)
              .description("Firings of triggers that started no run")
              .tags(
                  "flow",
                  flowName,
                  "trigger",
                  triggerType,
                  "reason",
                  reason.name().toLowerCase(Locale.ROOT))
              .register(registry));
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
  }
}
