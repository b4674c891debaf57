package dev.stepgate.pull;

import dev.stepgate.async.Timers;
import java.time.Duration;
import java.util.function.IntConsumer;

/**
 * How many unclaimed tasks one worker may have.
 *
 * <p>With one at a time, every task waits for the round trip of the claim before it, and requests,
 * writes and commits are never made together. So a worker may have as many as it has lately
 * completed in 100 ms. Below 20 tasks a second that is one, and a worker that stops completing is
 * back at one within 400 ms. Any event loop may use it.
 */
final class OfferWindow {
  static final Duration PERIOD = Duration.ofMillis(200);
  private static final int WINDOWS_PER_PERIOD = 2;
  private static final int MAX_SIZE = 64;

  private final Timers timers;
  private final IntConsumer resized;
  private int size = 1;
  private int completions;
  private boolean measuring;

  OfferWindow(Timers timers, IntConsumer resized) {
    this.timers = timers;
    this.resized = resized;
  }

  synchronized void completed() {
    completions++;
    if (!measuring) {
      measuring = true;
      measure();
    }
  }

  private void measure() {
    long began = timers.nanos();
    timers.after(PERIOD, () -> periodEnded(timers.nanos() - began));
  }

  private synchronized void periodEnded(long nanos) {
    long earned =
        completions * PERIOD.toNanos() / Math.max(nanos, PERIOD.toNanos()) / WINDOWS_PER_PERIOD;
    int next = (int) Math.max(1, Math.min(MAX_SIZE, earned));
    if (next != size) {
      size = next;
      resized.accept(size);
    }
    completions = 0;
    measuring = size > 1;
    if (measuring) {
      measure();
    }
  }
}
