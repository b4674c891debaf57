package dev.stepgate.pool;

import dev.stepgate.component.InstanceState;
import dev.stepgate.telemetry.Gauges;
import dev.stepgate.telemetry.Meters;
import io.micrometer.core.instrument.Counter;
import io.micrometer.core.instrument.MeterRegistry;
import io.micrometer.core.instrument.Timer;
import java.util.concurrent.TimeUnit;

/** What one pool shows in {@code /metrics}. */
final class PoolMeters {
  private final Timer queueWait;
  private final Counter busy;
  private final Gauges gauges;

  PoolMeters(String name, Pool<?> pool, MeterRegistry registry) {
    this.queueWait =
        Meters.timer("stepgate.queue.wait", "Time that calls waited for a slot")
            .tag("plugin", name)
            .register(registry);
    this.busy =
        Counter.builder("stepgate.worker.busy")
            .description("Times that an instance or its proxy answered a call with 429 or 503")
            .tag("plugin", name)
            .register(registry);
    this.gauges = new Gauges(registry);
    gauges.add("stepgate.queue.depth", "Calls waiting for a slot", pool::queued, "plugin", name);
    for (InstanceState state : InstanceState.values()) {
      gauges.add(
          "stepgate.instances",
          "Worker instances",
          () -> pool.count(state),
          "plugin",
          name,
          "state",
          state.label());
    }
  }

  void recordWait(long nanos) {
    queueWait.record(nanos, TimeUnit.NANOSECONDS);
  }

  void countBusy() {
    busy.increment();
  }

  void close() {
    gauges.close();
  }
}
