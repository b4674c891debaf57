package dev.stepgate.dispatch;

import dev.stepgate.component.Outcome;
import java.util.concurrent.atomic.AtomicInteger;

/**
 * Keeps retries from multiplying the load on a failing plugin. While most of its calls fail, only
 * one call in five gets a retry.
 */
final class RetryBudget {
  /** This many more failures than successes count as mostly failing. */
  private static final int TOLERANCE = 100;

  private static final int CALLS_PER_RETRY = 5;
  private static final int MAX_CREDIT = 10 * CALLS_PER_RETRY;

  /** Failures less successes, kept from 0 to twice the tolerance. */
  private final AtomicInteger excessFailures = new AtomicInteger();

  private final AtomicInteger credit = new AtomicInteger(MAX_CREDIT);

  void record(Outcome outcome) {
    if (!(outcome instanceof Outcome.Failure failure)) {
      if (excessFailures.get() > 0) {
        excessFailures.updateAndGet(excess -> Math.max(0, excess - 1));
      }
    } else if (failure.cause() == Outcome.Cause.SENT) {
      excessFailures.updateAndGet(excess -> Math.min(2 * TOLERANCE, excess + 1));
    }
  }

  /** Counts a new gateway call. */
  void called() {
    if (credit.get() < MAX_CREDIT) {
      credit.incrementAndGet();
    }
  }

  boolean allowsRetry() {
    return excessFailures.get() < TOLERANCE
        || credit.getAndUpdate(left -> left >= CALLS_PER_RETRY ? left - CALLS_PER_RETRY : left)
            >= CALLS_PER_RETRY;
  }
}
