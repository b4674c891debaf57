package dev.stepgate.telemetry;

import io.micrometer.core.instrument.Counter;
import io.micrometer.core.instrument.FunctionCounter;
import io.micrometer.core.instrument.Meter;
import io.micrometer.core.instrument.MeterRegistry;
import io.micrometer.core.instrument.Timer;
import io.opentelemetry.api.common.Attributes;
import io.opentelemetry.api.common.AttributesBuilder;
import io.opentelemetry.api.logs.Severity;
import io.opentelemetry.api.metrics.ObservableDoubleMeasurement;
import io.opentelemetry.sdk.OpenTelemetrySdk;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.TimeUnit;
import java.util.function.Consumer;
import java.util.function.ToDoubleFunction;
import org.jspecify.annotations.Nullable;

/** Pushes logs and meters to a collector over OTLP, if the settings ask for it. */
public final class OtlpPush implements AutoCloseable {
  private final OtelSettings settings;
  private final List<Runnable> shutdowns = new ArrayList<>();

  public OtlpPush(OtelSettings settings) {
    this.settings = settings;
  }

  /** Null if logs are not exported. */
  public Logs.@Nullable Sink logs() {
    OpenTelemetrySdk sdk = open(OtelSettings.Signal.LOGS);
    if (sdk == null) {
      return null;
    }
    return line ->
        sdk.getLogsBridge()
            .get("dev.stepgate")
            .logRecordBuilder()
            .setSeverity(Severity.valueOf(line.level().name()))
            .setBody(line.text())
            .emit();
  }

  /**
   * Pushes the meters at intervals and on close. A timer becomes two counters: count and seconds.
   */
  public void meters(MeterRegistry registry) {
    OpenTelemetrySdk sdk = open(OtelSettings.Signal.METRICS);
    if (sdk == null) {
      return;
    }
    io.opentelemetry.api.metrics.Meter out = sdk.getMeter("dev.stepgate");
    Set<String> mirrored = ConcurrentHashMap.newKeySet();
    Consumer<Meter> mirror =
        meter -> {
          String name = meter.getId().getName();
          if (!name.startsWith("stepgate.") || !mirrored.add(name)) {
            return;
          } else if (meter instanceof Timer) {
            out.counterBuilder(name + ".count")
                .ofDoubles()
                .buildWithCallback(values(registry, name, each -> ((Timer) each).count()));
            out.counterBuilder(name + ".sum")
                .setUnit("s")
                .ofDoubles()
                .buildWithCallback(
                    values(registry, name, each -> ((Timer) each).totalTime(TimeUnit.SECONDS)));
          } else if (meter instanceof Counter || meter instanceof FunctionCounter) {
            out.counterBuilder(name)
                .ofDoubles()
                .buildWithCallback(values(registry, name, OtlpPush::value));
          } else {
            out.gaugeBuilder(name).buildWithCallback(values(registry, name, OtlpPush::value));
          }
        };
    registry.config().onMeterAdded(mirror);
    registry.forEachMeter(mirror);
  }

  private @Nullable OpenTelemetrySdk open(OtelSettings.Signal signal) {
    if (!settings.exports(signal)) {
      return null;
    }
    OtelSdk opened = OtelSdk.open(settings, signal);
    shutdowns.add(opened.sdk()::close);
    return opened.exports() ? opened.sdk() : null;
  }

  private static double value(Meter meter) {
    return meter.measure().iterator().next().getValue();
  }

  private static Consumer<ObservableDoubleMeasurement> values(
      MeterRegistry registry, String name, ToDoubleFunction<Meter> read) {
    return observer ->
        registry
            .find(name)
            .meters()
            .forEach(
                meter -> {
                  AttributesBuilder labels = Attributes.builder();
                  meter.getId().getTags().forEach(tag -> labels.put(tag.getKey(), tag.getValue()));
                  observer.record(read.applyAsDouble(meter), labels.build());
                });
  }

  /** Sends what is left. It blocks. */
  @Override
  public void close() {
    shutdowns.forEach(Runnable::run);
  }
}
