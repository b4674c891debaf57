package dev.stepgate.engine.live;

import static java.util.Objects.requireNonNull;

import dev.stepgate.activity.Activity;
import dev.stepgate.protocol.RunStatus;
import dev.stepgate.store.RunRow;
import dev.stepgate.telemetry.Meters;
import io.micrometer.core.instrument.Counter;
import io.micrometer.core.instrument.Gauge;
import io.micrometer.core.instrument.MeterRegistry;
import io.micrometer.core.instrument.Timer;
import java.time.Duration;
import java.util.EnumMap;
import java.util.Map;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.LongAdder;

/** The engine's meters. */
public final class RunMeters {
  private final Map<RunStatus, Counter> ended = new EnumMap<>(RunStatus.class);
  private final Map<RunStatus, Timer> durations = new EnumMap<>(RunStatus.class);
  private final LongAdder active = new LongAdder();
  private final Timer commits;
  private final Activity activity;

  public RunMeters(MeterRegistry registry, Activity activity) {
    this.activity = activity;
    for (RunStatus status : RunStatus.values()) {
      if (status.hasEnded()) {
        ended.put(
            status,
            Counter.builder("stepgate.runs")
                .description("Runs that have ended, subflows included")
                .tag("status", status.wireName())
                .register(registry));
        durations.put(
            status,
            Meters.timer("stepgate.run.duration", "From a run's creation to its end")
                .tag("status", status.wireName())
                .register(registry));
      }
    }
    Gauge.builder("stepgate.runs.active", active, LongAdder::sum)
        .description("Runs under way in this process, subflows included")
        .register(registry);
    commits =
        Meters.timer(
                "stepgate.store.commit", "From handing events to the store until they are safe")
            .register(registry);
  }

  void countActive(int change) {
    active.add(change);
  }

  void ended(RunRow run) {
    activity.ended(run);
    requireNonNull(ended.get(run.status())).increment();
    requireNonNull(durations.get(run.status()))
        .record(Duration.between(run.createdAt(), requireNonNull(run.completedAt())));
  }

  void committed(long nanos) {
    commits.record(nanos, TimeUnit.NANOSECONDS);
  }
}
