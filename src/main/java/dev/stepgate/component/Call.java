package dev.stepgate.component;

import dev.stepgate.async.Cancellation;
import dev.stepgate.json.Json;
import dev.stepgate.memory.Reservation;
import dev.stepgate.telemetry.Trace;
import io.vertx.core.Future;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/**
 * One attempt to execute a component.
 *
 * @param component the path as the caller or the flow wrote it
 * @param attempt counts from 1
 * @param trace the span to work under
 * @param avoid the instance on which the previous attempt was lost, if any
 * @param beforeSend to be awaited once the call has stopped queueing; it never fails
 * @param reply counts the output. A provider resizes it before it reads a large one, and whoever
 *     made the call closes it once the output has been sent on or committed
 */
public record Call(
    String component,
    Json input,
    int attempt,
    Origin origin,
    Trace trace,
    Cancellation cancellation,
    @Nullable String avoid,
    Supplier<Future<Void>> beforeSend,
    Reservation reply,
    @Nullable Peer peer) {

  public Call(
      String component,
      Json input,
      int attempt,
      Origin origin,
      Trace trace,
      Cancellation cancellation,
      @Nullable String avoid,
      Supplier<Future<Void>> beforeSend,
      Reservation reply) {
    this(component, input, attempt, origin, trace, cancellation, avoid, beforeSend, reply, null);
  }

  public Call(
      String component,
      Json input,
      int attempt,
      Origin origin,
      Trace trace,
      Cancellation cancellation,
      @Nullable String avoid) {
    this(
        component,
        input,
        attempt,
        origin,
        trace,
        cancellation,
        avoid,
        Future::succeededFuture,
        Reservation.uncounted());
  }

  /** The first attempt of a call that a request asks for. */
  public static Call of(String component, Json input, int attempt, Requester requester) {
    return new Call(
        component,
        input,
        attempt,
        requester.origin(),
        requester.trace(),
        requester.cancellation(),
        null,
        Future::succeededFuture,
        requester.answer());
  }

  public Call retried(@Nullable String lostOn) {
    return new Call(
        component,
        input,
        attempt + 1,
        origin,
        trace,
        cancellation,
        lostOn,
        beforeSend,
        reply,
        peer);
  }

  public Call under(Trace span) {
    return span.equals(trace)
        ? this
        : new Call(
            component, input, attempt, origin, span, cancellation, avoid, beforeSend, reply, peer);
  }

  public Call under(Trace span, Supplier<Future<Void>> onSend) {
    return new Call(
        component, input, attempt, origin, span, cancellation, avoid, onSend, reply, peer);
  }

  public Call from(Peer sender) {
    return new Call(
        component, input, attempt, origin, trace, cancellation, avoid, beforeSend, reply, sender);
  }
}
