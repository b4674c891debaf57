package dev.stepgate.flow;

import dev.stepgate.flow.expr.Expression;
import java.time.Duration;
import org.jspecify.annotations.Nullable;

/**
 * A step's {@code forEach} or {@code repeat}. Each call that the loop makes is a part of the step,
 * and parts are numbered from 1.
 */
public sealed interface Loop {
  /**
   * The expression that is evaluated before the first part. If it fails or is skipped, so is the
   * whole step.
   */
  Expression opening();

  /**
   * One call for each element of the list that {@code opening} gives.
   *
   * @param maxConcurrency null leaves it to the run's own limit
   */
  record ForEach(
      Expression opening,
      @Nullable Integer maxConcurrency,
      int maxItems,
      OnElementError onElementError)
      implements Loop {}

  /** What a {@code forEach} does when an element has failed for good. */
  enum OnElementError {
    /** Aborts the later elements, and fails. */
    STOP,
    /** Runs all elements, and then fails. */
    CONTINUE,
    /** Runs all elements, and succeeds with the outcome of each. */
    COLLECT
  }

  record Repeat(Expression opening, Expression until, int max, Duration every) implements Loop {}
}
