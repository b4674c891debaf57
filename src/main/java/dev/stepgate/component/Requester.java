package dev.stepgate.component;

import dev.stepgate.async.Cancellation;
import dev.stepgate.memory.Reservation;
import dev.stepgate.telemetry.Trace;

/**
 * The call that asks something of the runtime.
 *
 * @param trace the span that a new run hangs under
 * @param cancellation ends any wait, and the runs that a gateway call started and still waits for
 * @param answer counts what is read for the answer; the requester closes it
 * @param passedOn frees the memory of the request before a long wait, once it has left the process
 *     or a run holds its values
 */
public record Requester(
    Origin origin, Trace trace, Cancellation cancellation, Reservation answer, Runnable passedOn) {
  public Requester(Origin origin, Trace trace, Cancellation cancellation, Reservation answer) {
    this(origin, trace, cancellation, answer, () -> {});
  }

  /** One whose answers are not counted. */
  public Requester(Origin origin, Trace trace, Cancellation cancellation) {
    this(origin, trace, cancellation, Reservation.uncounted());
  }

  public Requester under(Trace span) {
    return new Requester(origin, span, cancellation, answer, passedOn);
  }

  public static Requester of(Call call) {
    return new Requester(call.origin(), call.trace(), call.cancellation(), call.reply());
  }
}
