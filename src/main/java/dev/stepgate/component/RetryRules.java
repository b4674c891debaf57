package dev.stepgate.component;

import dev.stepgate.protocol.ErrorRange;
import java.time.Duration;
import org.jspecify.annotations.Nullable;

/**
 * The {@code retry} section of the config, and the one decision that gateway calls and steps share:
 * whether a failure is retried, from which budget, and when.
 */
public record RetryRules(int transportMaxRetries, Backoff backoff) {
  public static final RetryRules DEFAULTS =
      new RetryRules(3, new Backoff.Fibonacci(Duration.ofSeconds(1), Duration.ofSeconds(10)));

  /** The two kinds of retry, which are counted separately. */
  public enum Budget {
    TRANSPORT,
    COMPONENT
  }

  /** The retries that one call or step has had. */
  public record Spent(int transport, int component) {
    public static final Spent NONE = new Spent(0, 0);

    public Spent plus(Budget budget) {
      return budget == Budget.TRANSPORT
          ? new Spent(transport + 1, component)
          : new Spent(transport, component + 1);
    }
  }

  /** A decision to try again. */
  public record Retry(Budget budget, Duration delay) {}

  /**
   * How to retry after this failure, or null if it is not retried.
   *
   * @param componentMaxRetries what the step's {@code onError} or the route allows
   * @param randomFraction from 0 to 1, for the jitter
   */
  public @Nullable Retry after(
      Outcome.Failure failure, Spent spent, int componentMaxRetries, double randomFraction) {
    if (failure.cause() != Outcome.Cause.SENT && failure.cause() != Outcome.Cause.UNSENT) {
      return null;
    }
    ErrorRange range = failure.error().range();
    if (range == ErrorRange.TRANSPORT && spent.transport() < transportMaxRetries) {
      return retry(Budget.TRANSPORT, spent.transport() + 1, failure, randomFraction);
    } else if (range == ErrorRange.COMPONENT && spent.component() < componentMaxRetries) {
      return retry(Budget.COMPONENT, spent.component() + 1, failure, randomFraction);
    }
    return null;
  }

  /** The same budgets with one fixed pause, which is jittered like any other. */
  public RetryRules pausing(Duration pause) {
    return new RetryRules(transportMaxRetries, new Backoff.Constant(pause));
  }

  private Retry retry(Budget budget, int number, Outcome.Failure failure, double randomFraction) {
    Duration delay = backoff.jittered(number, randomFraction);
    return new Retry(
        budget, delay.compareTo(failure.retryAfter()) < 0 ? failure.retryAfter() : delay);
  }
}
