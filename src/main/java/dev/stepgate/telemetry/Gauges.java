package dev.stepgate.telemetry;

import io.micrometer.core.instrument.Gauge;
import io.micrometer.core.instrument.MeterRegistry;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Supplier;

/**
 * Registers gauges for an object that a config reload may replace. A newer object takes over any
 * series with the same name and tags.
 */
public final class Gauges {
  private final MeterRegistry registry;
  private final List<Gauge> own = new ArrayList<>();

  public Gauges(MeterRegistry registry) {
    this.registry = registry;
  }

  public void add(String name, String description, Supplier<Number> value, String... tags) {
    registry.find(name).tags(tags).gauges().forEach(registry::remove);
    own.add(Gauge.builder(name, value).description(description).tags(tags).register(registry));
  }

  /** Removes the series that no successor has taken over. */
  @SuppressWarnings("ReferenceEquality") // Gauges are equal by name, which a successor shares.
  public void close() {
    for (Gauge gauge : own) {
      if (registry.find(gauge.getId().getName()).tags(gauge.getId().getTags()).gauge() == gauge) {
        registry.remove(gauge);
      }
    }
  }
}
