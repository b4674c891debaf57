package dev.stepgate.flow;

import dev.stepgate.flow.expr.Expression;
import java.time.Duration;
import org.jspecify.annotations.Nullable;

/** Why a step makes several calls. They are its parts, numbered from 1. */
public sealed interface Loop {
  /** Evaluated before any part; it fails or is skipped where the step is. */
  Expression opening();

  /**
   * One call for each element of the list that {@code opening} gives.
   *
   * @param maxConcurrency null leaves it to the run's own limit
   */
  record ForEach(Expression opening, @Nullable Integer maxConcurrency, int maxItems)
      implements Loop {}

  record Repeat(Expression opening, Expression until, int max, Duration every) implements Loop {}
}
