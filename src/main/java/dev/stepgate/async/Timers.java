package dev.stepgate.async;

import io.vertx.core.Future;
import io.vertx.core.Promise;
import java.time.Duration;
import java.time.InstantSource;
import java.util.function.Function;

/** The clock and its alarms, so that tests can move time by hand. */
public interface Timers extends InstantSource {
  /** A pending alarm. */
  interface Alarm {
    void cancel();
  }

  /** Runs {@code action} after {@code delay}, on the event loop that asked. */
  Alarm after(Duration delay, Runnable action);

  /** Nanoseconds from an arbitrary start; unlike {@link #instant} it never jumps. */
  long nanos();

  /** Completes after {@code delay}, or as soon as the work is cancelled. */
  default Future<Void> pause(Duration delay, Cancellation cancellation) {
    Promise<Void> over = Promise.promise();
    Alarm alarm = after(delay, over::tryComplete);
    Cancellation.Registration registration = cancellation.onCancel(over::tryComplete);
    return over.future()
        .andThen(
            done -> {
              alarm.cancel();
              registration.remove();
            });
  }

  /** Runs work that ends when it is cancelled, and cancels it after {@code limit}. */
  default <T> Future<T> within(Duration limit, Function<Cancellation, Future<T>> work) {
    Cancellation timedOut = new Cancellation();
    Alarm alarm = after(limit, timedOut::cancel);
    return work.apply(timedOut).andThen(done -> alarm.cancel());
  }
}
