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
import io.opentelemetry.exporter.otlp.logs.OtlpGrpcLogRecordExporter;
import io.opentelemetry.exporter.otlp.metrics.OtlpGrpcMetricExporter;
import io.opentelemetry.sdk.logs.SdkLoggerProvider;
import io.opentelemetry.sdk.logs.export.BatchLogRecordProcessor;
import io.opentelemetry.sdk.metrics.SdkMeterProvider;
import io.opentelemetry.sdk.metrics.export.PeriodicMetricReader;
import io.opentelemetry.sdk.resources.Resource;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.TimeUnit;
import java.util.function.Consumer;
import java.util.function.ToDoubleFunction;

/** Pushes logs and meters to a collector over OTLP's gRPC, as Stepflow's flags ask. */
public final class OtlpPush implements AutoCloseable {
  private final String endpoint;
  private final Resource resource;
  private final List<Runnable> shutdowns = new ArrayList<>();

  public OtlpPush(String endpoint, String service) {
    this.endpoint = endpoint;
    this.resource = Resource.getDefault().toBuilder().put("service.name", service).build();
  }

  public Logs.Sink logs() {
    SdkLoggerProvider provider =
        SdkLoggerProvider.builder()
            .setResource(resource)
            .addLogRecordProcessor(
                BatchLogRecordProcessor.builder(
                        OtlpGrpcLogRecordExporter.builder().setEndpoint(endpoint).build())
                    .build())
            .build();
    shutdowns.add(provider::close);
    return line ->
        provider
            .get("dev.stepgate")
            .logRecordBuilder()
            .setSeverity(Severity.valueOf(line.level().name()))
            .setBody(line.text())
            .emit();
  }

  /**
   * Pushes the meters every minute and on close. A timer becomes two counters: count and seconds.
   */
  public void meters(MeterRegistry registry) {
    SdkMeterProvider provider =
        SdkMeterProvider.builder()
            .setResource(resource)
            .registerMetricReader(
                PeriodicMetricReader.create(
                    OtlpGrpcMetricExporter.builder().setEndpoint(endpoint).build()))
            .build();
    shutdowns.add(provider::close);
    io.opentelemetry.api.metrics.Meter out = provider.get("dev.stepgate");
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
