package dev.stepgate.engine.machine;

import dev.stepgate.flow.expr.Evaluation;
import dev.stepgate.flow.expr.Expression;
import dev.stepgate.flow.expr.Scope;
import dev.stepgate.protocol.FlowResult;
import java.util.function.Consumer;

/**
 * What a task runs within: an item or the run's hooks. It evaluates expressions, waiting for the
 * steps that they read, and delays work while a blocking hook is open.
 */
interface TaskHost {
  /** For a task's input, whose memory the task counts. */
  void evaluateInput(Expression expression, Scope scope, Consumer<Evaluation.Ready> then);

  default void evaluate(Expression expression, Scope scope, Consumer<FlowResult> then) {
    evaluateInput(expression, scope, ready -> then.accept(ready.result()));
  }

  /** Runs {@code job} as soon as no blocking hook is open. */
  default void whenClear(Runnable job) {
    if (!holds(() -> whenClear(job))) {
      job.run();
    }
  }

  /** If a blocking hook is open, returns true and runs {@code retry} after that hook has ended. */
  boolean holds(Runnable retry);
}
