package dev.stepgate.dispatch;

import static java.util.Objects.requireNonNull;

import dev.stepgate.component.Outcome;
import dev.stepgate.component.RetryRules;
import dev.stepgate.protocol.ErrorRange;
import dev.stepgate.telemetry.Meters;
import io.micrometer.core.instrument.Counter;
import io.micrometer.core.instrument.Gauge;
import io.micrometer.core.instrument.MeterRegistry;
import io.micrometer.core.instrument.Timer;
import java.util.EnumMap;
import java.util.Locale;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.concurrent.atomic.LongAdder;
import org.jspecify.annotations.Nullable;

/** The meters of one plugin's calls. They outlast a reload that replaces its provider. */
final class CallMeters {
  /** Component names come from callers, so their number as labels is bounded over all plugins. */
  private static final int MAX_NAMES = 500;

  private static final int MAX_NAME_LENGTH = 200;

  private final String plugin;
  private final MeterRegistry registry;
  private final AtomicInteger namesOfAllPlugins;
  private final LongAdder inFlight = new LongAdder();
  private final Map<String, Series> byComponent = new ConcurrentHashMap<>();
  private final Map<RetryRules.Budget, Counter> retries = new EnumMap<>(RetryRules.Budget.class);
  private final Series unknown;
  private final Series other;

  CallMeters(String plugin, MeterRegistry registry, AtomicInteger namesOfAllPlugins) {
    this.plugin = plugin;
    this.registry = registry;
    this.namesOfAllPlugins = namesOfAllPlugins;
    this.unknown = new Series("unknown");
    this.other = new Series("other");
    Gauge.builder("stepgate.calls.in.flight", inFlight::sum)
        .description("Attempts that are queued or running")
        .tag("plugin", plugin)
        .register(registry);
    for (RetryRules.Budget budget : RetryRules.Budget.values()) {
      retries.put(
          budget,
          Counter.builder("stepgate.retries")
              .description("Attempts that were repeated")
              .tags("plugin", plugin, "reason", budget.name().toLowerCase(Locale.ROOT))
              .register(registry));
    }
  }

  void started() {
    inFlight.increment();
  }

  void ended(String component, Outcome outcome, long nanos) {
    inFlight.decrement();
    Series series = byComponent.get(component);
    (series != null ? series : isKnownToProvider(outcome) ? learn(component) : unknown)
        .record(label(outcome), nanos);
  }

  void retried(RetryRules.Budget budget) {
    requireNonNull(retries.get(budget)).increment();
  }

  /** Gives a component that exists its own label, while there is room. */
  Series learn(String component) {
    Series series =
        component.length() > MAX_NAME_LENGTH
            ? null
            : byComponent.computeIfAbsent(
                component,
                name ->
                    namesOfAllPlugins.getAndUpdate(names -> Math.min(names + 1, MAX_NAMES))
                            < MAX_NAMES
                        ? new Series(name)
                        : null);
    return series == null ? other : series;
  }

  private static boolean isKnownToProvider(Outcome outcome) {
    return !(outcome instanceof Outcome.Failure failure)
        || failure.error().range() == ErrorRange.COMPONENT;
  }

  private static String label(Outcome outcome) {
    if (!(outcome instanceof Outcome.Failure failure)) {
      return "ok";
    }
    return switch (failure.cause()) {
      case SHED -> "shed";
      case CANCELLED -> "cancelled";
      case SENT, UNSENT, FINAL, UNROUTED -> failure.error().range().name().toLowerCase(Locale.ROOT);
    };
  }

  /**
   * One component's meters. Each is registered on first use, so that no empty series is exported.
   */
  final class Series {
    private final String component;
    private final Map<String, Counter> byOutcome = new ConcurrentHashMap<>();
    private volatile @Nullable Timer duration;

    private Series(String component) {
      this.component = component;
    }

    private void record(String outcome, long nanos) {
      Counter calls = byOutcome.get(outcome);
      (calls != null ? calls : byOutcome.computeIfAbsent(outcome, this::counter)).increment();
      Timer timer = duration;
      if (timer == null) {
        timer =
            Meters.timer("stepgate.call.duration", "Time of an attempt, with its wait for a slot")
                .tags("plugin", plugin, "component", component)
                .register(registry);
        duration = timer;
      }
      timer.record(nanos, TimeUnit.NANOSECONDS);
    }

    private Counter counter(String outcome) {
      return Counter.builder("stepgate.calls")
          .description("Attempts, by how they ended")
          .tags("plugin", plugin, "component", component, "outcome", outcome)
          .register(registry);
    }
  }
}
