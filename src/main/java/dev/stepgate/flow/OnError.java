package dev.stepgate.flow;

import dev.stepgate.flow.expr.Expression;
import java.time.Duration;
import org.jspecify.annotations.Nullable;

/** What becomes of a step whose own call fails. */
public sealed interface OnError {
  /** What is done once no retry is left. */
  default OnError last() {
    return this instanceof Retry retry ? retry.then().last() : this;
  }

  /** How many more attempts component errors get in all. */
  default int retries() {
    return this instanceof Retry retry
        ? (int) Math.min(Integer.MAX_VALUE, (long) retry.maxRetries() + retry.then().retries())
        : 0;
  }

  /** The pause before a retry, counted from 1; null where the config's backoff applies. */
  default @Nullable Duration pause(int number) {
    if (!(this instanceof Retry retry)) {
      return null;
    } else if (number > retry.maxRetries()) {
      return retry.then().pause(number - retry.maxRetries());
    }
    return retry.pace() == null ? null : retry.pace().delay(number);
  }

  record Fail() implements OnError {}

  /** Component errors get up to {@code maxRetries} more attempts. */
  record Retry(int maxRetries, @Nullable RetryDelays pace, OnError then) implements OnError {}

  /** The step succeeds with this value: a constant, except in a 0.7 flow. */
  record UseDefault(Expression value) implements OnError {}

  /** The step ends as another does, which is run for the purpose. */
  record Fallback(int step) implements OnError {}

  record Skip() implements OnError {}
}
