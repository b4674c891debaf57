package dev.stepgate.telemetry;

import io.opentelemetry.api.trace.Span;
import io.opentelemetry.api.trace.SpanContext;
import io.opentelemetry.api.trace.SpanKind;
import io.opentelemetry.api.trace.StatusCode;
import io.opentelemetry.context.Context;
import java.util.function.BiConsumer;
import org.jspecify.annotations.Nullable;

/**
 * A position in a trace: a span, with the baggage and request id that travel with it. It is passed
 * explicitly, because thread-local context does not work on a shared event loop.
 */
public final class Trace {
  private final Tracing tracing;
  private final Context context;
  private final Span span;
  private final @Nullable String requestId;

  Trace(Tracing tracing, Context context, @Nullable String requestId) {
    this.tracing = tracing;
    this.context = context;
    this.span = Span.fromContext(context);
    this.requestId = requestId;
  }

  /** Starts a span under this one, for work inside the process. The caller must end it. */
  public Trace child(String name) {
    return child(name, SpanKind.INTERNAL);
  }

  /** Starts the span of a request that Stepgate serves. */
  public Trace serving(String name) {
    return child(name, SpanKind.SERVER);
  }

  /** Starts the span of a request that Stepgate sends. */
  public Trace calling(String name) {
    return child(name, SpanKind.CLIENT);
  }

  private Trace child(String name, SpanKind kind) {
    Span started = tracing.startSpan(context, name, kind);
    return started == null ? this : new Trace(tracing, context.with(started), requestId);
  }

  /** Whether attributes are kept; if not, there is no need to compute them. */
  public boolean isRecording() {
    return span.isRecording();
  }

  public Trace with(String attribute, String value) {
    span.setAttribute(attribute, value);
    return this;
  }

  public Trace with(String attribute, long value) {
    span.setAttribute(attribute, value);
    return this;
  }

  public void end() {
    span.end();
  }

  /** Ends the span as failed. Only the code is kept, as a message may quote a secret. */
  public void fail(long errorCode) {
    span.setAttribute("rpc.jsonrpc.error_code", errorCode).setStatus(StatusCode.ERROR).end();
  }

  public String traceId() {
    return ids().getTraceId();
  }

  public String spanId() {
    return ids().getSpanId();
  }

  /** Writes the headers that carry the trace on; {@link Tracing#extract} reads them back. */
  public void inject(BiConsumer<String, String> header) {
    tracing.inject(context, header);
    if (requestId != null) {
      header.accept(Tracing.REQUEST_ID, requestId);
    }
  }

  private SpanContext ids() {
    return span.getSpanContext();
  }
}
