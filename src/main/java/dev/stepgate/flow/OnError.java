package dev.stepgate.flow;

import dev.stepgate.flow.expr.Expression;
import java.time.Duration;
import org.jspecify.annotations.Nullable;

/** A step's {@code onError}: what happens when the step's call fails. */
public sealed interface OnError {
  /** The action that applies once all retries are used up. */
  default OnError last() {
    return this instanceof Retry retry ? retry.then().last() : this;
  }

  /** The total number of retries for component errors, including those of nested {@code then}s. */
  default int retries() {
    return this instanceof Retry retry
        ? (int) Math.min(Integer.MAX_VALUE, (long) retry.maxRetries() + retry.then().retries())
        : 0;
  }

  /**
   * The delay before retry {@code number}, counted from 1. Null if the config's backoff applies.
   */
  default @Nullable Duration pause(int number) {
    if (!(this instanceof Retry retry)) {
      return null;
    } else if (number > retry.maxRetries()) {
      return retry.then().pause(number - retry.maxRetries());
    }
    return retry.delays() == null ? null : retry.delays().delay(number);
  }

  record Fail() implements OnError {}

  /** Component errors get up to {@code maxRetries} more attempts. */
  record Retry(int maxRetries, @Nullable RetryDelays delays, OnError then) implements OnError {}

  /** The step succeeds with this value: a constant, except in a 0.7 flow. */
  record UseDefault(Expression value) implements OnError {}

  /** Runs the step with this index, and uses its result in place of the failure. */
  record Fallback(int step) implements OnError {}

  record Skip() implements OnError {}
}
