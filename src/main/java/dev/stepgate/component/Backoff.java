package dev.stepgate.component;

import java.time.Duration;

/** How long to wait before a retry. */
public sealed interface Backoff {
  /** The delay before retry number {@code retry}, counted from 1. */
  Duration delay(int retry);

  /**
   * The delay, shortened by up to a fifth, so that calls that failed together do not retry
   * together.
   */
  default Duration jittered(int retry, double randomFraction) {
    return Duration.ofMillis(Math.round(delay(retry).toMillis() * (1 - randomFraction / 5)));
  }

  record Constant(Duration each) implements Backoff {
    @Override
    public Duration delay(int retry) {
      return each;
    }
  }

  record Exponential(Duration min, Duration max, double factor) implements Backoff {
    @Override
    public Duration delay(int retry) {
      return Duration.ofMillis(
          (long) Math.min((double) max.toMillis(), min.toMillis() * Math.pow(factor, retry - 1)));
    }
  }

  record Fibonacci(Duration min, Duration max) implements Backoff {
    @Override
    public Duration delay(int retry) {
      long previous = 0;
      long current = min.toMillis();
      for (int i = 1; i < retry && current > 0 && current < max.toMillis(); i++) {
        long next = previous + current;
        previous = current;
        current = next;
      }
      return Duration.ofMillis(Math.min(current, max.toMillis()));
    }
  }
}
