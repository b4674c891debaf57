package dev.stepgate.telemetry;

import io.opentelemetry.api.baggage.propagation.W3CBaggagePropagator;
import io.opentelemetry.api.trace.Span;
import io.opentelemetry.api.trace.SpanContext;
import io.opentelemetry.api.trace.SpanKind;
import io.opentelemetry.api.trace.TraceFlags;
import io.opentelemetry.api.trace.TraceState;
import io.opentelemetry.api.trace.Tracer;
import io.opentelemetry.api.trace.propagation.W3CTraceContextPropagator;
import io.opentelemetry.context.Context;
import io.opentelemetry.context.propagation.TextMapGetter;
import io.opentelemetry.context.propagation.TextMapPropagator;
import io.opentelemetry.sdk.OpenTelemetrySdk;
import io.opentelemetry.sdk.autoconfigure.AutoConfiguredOpenTelemetrySdk;
import io.opentelemetry.sdk.trace.IdGenerator;
import io.vertx.core.MultiMap;
import java.util.HashMap;
import java.util.Locale;
import java.util.Map;
import java.util.function.BiConsumer;
import java.util.function.UnaryOperator;
import org.jspecify.annotations.Nullable;

/**
 * Starts traces and continues callers' traces. Without an exporter no spans are created, and the
 * caller's ids pass through unchanged. A worker's spans then get a parent that was really exported.
 */
public final class Tracing implements AutoCloseable {
  static final String REQUEST_ID = "x-request-id";

  private static final TextMapGetter<UnaryOperator<@Nullable String>> HEADERS =
      (carrier, key) -> carrier == null ? null : carrier.apply(key);

  private final TextMapPropagator propagator;
  private final @Nullable Tracer tracer;
  private final Runnable shutdown;

  private Tracing(TextMapPropagator propagator, @Nullable Tracer tracer, Runnable shutdown) {
    this.propagator = propagator;
    this.tracer = tracer;
    this.shutdown = shutdown;
  }

  /** Carries W3C trace context and baggage, and exports nothing. */
  public static Tracing propagating() {
    return new Tracing(
        TextMapPropagator.composite(
            W3CTraceContextPropagator.getInstance(), W3CBaggagePropagator.getInstance()),
        null,
        () -> {});
  }

  /** Follows the standard {@code OTEL_*} variables; export is off until one of them asks for it. */
  public static Tracing configured(Map<String, String> environment) {
    Map<String, String> properties = new HashMap<>();
    environment.forEach(
        (name, value) -> {
          if (name.startsWith("OTEL_") && !value.isBlank()) {
            properties.put(name.toLowerCase(Locale.ROOT).replace('_', '.'), value);
          }
        });
    if (properties.isEmpty()) {
      return propagating();
    }
    boolean hasEndpoint =
        properties.containsKey("otel.exporter.otlp.endpoint")
            || properties.containsKey("otel.exporter.otlp.traces.endpoint");
    properties.putIfAbsent("otel.traces.exporter", hasEndpoint ? "otlp" : "none");
    properties.put("otel.metrics.exporter", "none");
    properties.put("otel.logs.exporter", "none");
    if (!properties.getOrDefault("otel.resource.attributes", "").contains("service.name=")) {
      properties.putIfAbsent("otel.service.name", "stepgate");
    }
    OpenTelemetrySdk sdk =
        AutoConfiguredOpenTelemetrySdk.builder()
            .addPropertiesCustomizer(ambient -> properties)
            .disableShutdownHook()
            .build()
            .getOpenTelemetrySdk();
    boolean exports =
        !"none".equals(properties.get("otel.traces.exporter"))
            && !Boolean.parseBoolean(properties.get("otel.sdk.disabled"));
    return new Tracing(
        sdk.getPropagators().getTextMapPropagator(),
        exports ? sdk.getTracer("dev.stepgate") : null,
        sdk::close);
  }

  /**
   * Adapts headers for {@link #extract}. It joins repeated {@code tracestate} and {@code baggage}
   * headers, which a proxy may have split.
   */
  public static UnaryOperator<@Nullable String> reading(MultiMap headers) {
    return name -> {
      String first = headers.get(name);
      return first != null
              && (name.equals("tracestate") || name.equals("baggage"))
              && headers.contains("traceparent")
          ? String.join(",", headers.getAll(name))
          : first;
    };
  }

  /** Starts a new trace. It has no span of ours until {@link Trace#child} or the like is called. */
  public Trace fresh() {
    return extract(name -> null);
  }

  /**
   * Continues the trace in the headers, or starts a new one. The span is the caller's: do not end
   * it.
   */
  public Trace extract(UnaryOperator<@Nullable String> header) {
    return extract(header, null, null);
  }

  /** As {@link #extract(UnaryOperator)}, falling back on the ids that a message carried. */
  public Trace extract(
      UnaryOperator<@Nullable String> header, @Nullable String traceId, @Nullable String spanId) {
    Context context = propagator.extract(Context.root(), header, HEADERS);
    if (!Span.fromContext(context).getSpanContext().isValid()) {
      context = context.with(Span.wrap(fallbackParent(traceId, spanId)));
    }
    return new Trace(this, context, header.apply(REQUEST_ID));
  }

  private SpanContext fallbackParent(@Nullable String traceId, @Nullable String spanId) {
    if (traceId != null && spanId != null) {
      SpanContext given = sampled(traceId, spanId);
      if (given.isValid()) {
        return given;
      }
    }
    // Workers need both ids even when no span of ours will supply them.
    IdGenerator ids = IdGenerator.random();
    return tracer == null
        ? sampled(ids.generateTraceId(), ids.generateSpanId())
        : SpanContext.getInvalid();
  }

  private static SpanContext sampled(String traceId, String spanId) {
    return SpanContext.createFromRemoteParent(
        traceId, spanId, TraceFlags.getSampled(), TraceState.getDefault());
  }

  @Nullable Span startSpan(Context parent, String name, SpanKind kind) {
    return tracer == null
        ? null
        : tracer.spanBuilder(name).setParent(parent).setSpanKind(kind).startSpan();
  }

  void inject(Context context, BiConsumer<String, String> header) {
    propagator.inject(context, header, (carrier, name, value) -> header.accept(name, value));
  }

  /** Sends the spans that are still waiting. It blocks. */
  @Override
  public void close() {
    shutdown.run();
  }
}
