package dev.stepgate.telemetry;

import io.opentelemetry.api.baggage.propagation.W3CBaggagePropagator;
import io.opentelemetry.api.common.Attributes;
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
import io.opentelemetry.sdk.trace.IdGenerator;
import io.opentelemetry.sdk.trace.samplers.Sampler;
import io.opentelemetry.sdk.trace.samplers.SamplingDecision;
import io.vertx.core.MultiMap;
import java.util.List;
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

  /** Decides for the traces that start here when there is no tracer to do so. Null samples all. */
  private final @Nullable Sampler sampler;

  private final Runnable shutdown;

  private Tracing(
      TextMapPropagator propagator,
      @Nullable Tracer tracer,
      @Nullable Sampler sampler,
      Runnable shutdown) {
    this.sampler = sampler;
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
        null,
        () -> {});
  }

  /** Follows the standard {@code OTEL_*} variables; export is off until one of them asks for it. */
  public static Tracing configured(OtelSettings settings) {
    if (settings.variables().isEmpty()) {
      return propagating();
    }
    OtelSdk opened = OtelSdk.open(settings, OtelSettings.Signal.TRACES);
    OpenTelemetrySdk sdk = opened.sdk();
    return new Tracing(
        sdk.getPropagators().getTextMapPropagator(),
        opened.exports() ? sdk.getTracer("dev.stepgate") : null,
        sdk.getSdkTracerProvider().getSampler(),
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
      SpanContext given = parent(traceId, spanId, true);
      if (given.isValid()) {
        return tracer != null ? given : parent(traceId, spanId, isSampled(traceId, given));
      }
    }
    if (tracer != null) {
      return SpanContext.getInvalid();
    }
    // Workers need both ids even when no span of ours will supply them.
    IdGenerator ids = IdGenerator.random();
    String fresh = ids.generateTraceId();
    return parent(fresh, ids.generateSpanId(), isSampled(fresh, SpanContext.getInvalid()));
  }

  private boolean isSampled(String traceId, SpanContext parent) {
    return sampler == null
        || sampler
                .shouldSample(
                    Context.root().with(Span.wrap(parent)),
                    traceId,
                    "request",
                    SpanKind.SERVER,
                    Attributes.empty(),
                    List.of())
                .getDecision()
            == SamplingDecision.RECORD_AND_SAMPLE;
  }

  private static SpanContext parent(String traceId, String spanId, boolean sampled) {
    return SpanContext.createFromRemoteParent(
        traceId,
        spanId,
        sampled ? TraceFlags.getSampled() : TraceFlags.getDefault(),
        TraceState.getDefault());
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
