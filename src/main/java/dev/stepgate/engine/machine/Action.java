package dev.stepgate.engine.machine;

import dev.stepgate.component.RetryRules;
import dev.stepgate.json.Json;
import dev.stepgate.protocol.FlowResult;
import org.jspecify.annotations.Nullable;

/** Something to do once the events before it are committed. */
public sealed interface Action {
  /** Make an attempt, unless the task has ended meanwhile; answer with {@code attemptEnded}. */
  record Call(Task task, int attempt, @Nullable String avoid) implements Action {}

  /** Count a retry. */
  record Retrying(Task task, Json input, RetryRules.Budget budget) implements Action {}

  /** Answer with {@code woken} at that time. */
  record Wake(Task task, long at) implements Action {}

  /** Hold an output against its contract's schema, and answer with {@code schemaChecked}. */
  record CheckOutput(ContractCheck check) implements Action {}

  /** The task is over: abort whatever is under way for it. A cancelled one has no result. */
  record EndStep(Task task, @Nullable FlowResult result) implements Action {}

  /** Hold the run's values against its schemas, and answer with {@code checked}. */
  record CheckValues(RunMachine run) implements Action {}

  /** The turn has taken long: let the event loop serve others before the next. */
  record Yield() implements Action {}

  record EndRun(RunMachine run) implements Action {}
}
