package dev.stepgate.component;

import dev.stepgate.async.Cancellation;
import dev.stepgate.telemetry.Trace;
import io.vertx.core.Future;

/**
 * The call that asks something of the runtime.
 *
 * @param trace the span that a new run hangs under
 * @param cancellation ends any wait, and the runs that a gateway call started and still waits for
 * @param delivered completes once the answer has left the process, or never will
 * @param passedOn says that the request has left the process, for someone else to answer
 */
public record Requester(
    Origin origin, Trace trace, Cancellation cancellation, Future<?> delivered, Runnable passedOn) {
  public Requester(Origin origin, Trace trace, Cancellation cancellation, Future<?> delivered) {
    this(origin, trace, cancellation, delivered, () -> {});
  }

  /** One whose answers stay in the process. */
  public Requester(Origin origin, Trace trace, Cancellation cancellation) {
    this(origin, trace, cancellation, Future.succeededFuture());
  }

  public Requester under(Trace span) {
    return new Requester(origin, span, cancellation, delivered, passedOn);
  }

  public static Requester of(Call call) {
    return new Requester(call.origin(), call.trace(), call.cancellation());
  }
}
