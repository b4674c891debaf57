package dev.stepgate.quota;

import dev.stepgate.async.Timers;
import java.util.concurrent.atomic.AtomicLong;

/**
 * A token bucket that is kept as one number: the time at which it will be full again. Any thread
 * may use it.
 */
public final class RateLimiter {
  private final Rate rate;
  private final Timers timers;
  private final long nanosPerEvent;
  private final AtomicLong fullAt;

  public RateLimiter(Rate rate, Timers timers) {
    this.rate = rate;
    this.timers = timers;
    this.nanosPerEvent = rate.period().toNanos() / rate.count();
    this.fullAt = new AtomicLong(timers.nanos());
  }

  Rate rate() {
    return rate;
  }

  /** Counts one event and returns 0, or returns the nanoseconds until there is room for one. */
  public long tryAcquire() {
    long now = timers.nanos();
    while (true) {
      long before = fullAt.get();
      long owed = Math.max(0, before - now) + nanosPerEvent;
      long excess = owed - nanosPerEvent * rate.count();
      if (excess > 0) {
        return excess;
      } else if (fullAt.compareAndSet(before, now + owed)) {
        return 0;
      }
    }
  }
}
