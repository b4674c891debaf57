package dev.stepgate.engine.machine;

import dev.stepgate.flow.expr.Expression;
import dev.stepgate.flow.expr.Scope;
import dev.stepgate.protocol.FlowResult;
import java.util.function.Consumer;

/** Where expressions wait for the steps that they read. */
interface Evaluating {
  void evaluate(Expression expression, Scope scope, Consumer<FlowResult> then);

  /** Runs {@code job} once no blocking hook stands in the way. */
  default void whenClear(Runnable job) {
    if (!holds(() -> whenClear(job))) {
      job.run();
    }
  }

  /** Returns whether a blocking hook stands in the way; {@code retry} then runs after it. */
  boolean holds(Runnable retry);
}
