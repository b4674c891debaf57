package dev.stepgate.flow;

import java.time.Duration;

/** The pauses that a step asks for between its attempts. */
public record RetryDelays(Growth growth, Duration base, Duration max) {
  /** How the pause grows from one retry to the next. */
  public enum Growth {
    FIXED,
    LINEAR,
    EXPONENTIAL
  }

  /** The pause before retry number {@code retry}, counted from 1. */
  public Duration delay(int retry) {
    double factor =
        switch (growth) {
          case FIXED -> 1;
          case LINEAR -> retry;
          case EXPONENTIAL -> Math.pow(2, Math.min(retry - 1, 64));
        };
    return Duration.ofMillis((long) Math.min((double) max.toMillis(), base.toMillis() * factor));
  }
}
