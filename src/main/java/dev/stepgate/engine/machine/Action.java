package dev.stepgate.engine.machine;

import dev.stepgate.component.RetryRules;
import dev.stepgate.json.Json;
import dev.stepgate.protocol.FlowResult;
import org.jspecify.annotations.Nullable;

/** Something to do once the events before it are committed. */
public sealed interface Action {
  /**
   * Make an attempt, unless the task has ended meanwhile. Report with {@link Task#attemptEnded}.
   */
  record Call(Task task, int attempt, @Nullable String avoid) implements Action {}

  /** Count a retry. */
  record Retrying(Task task, Json input, RetryRules.Budget budget) implements Action {}

  /** Call {@link Task#woken} at that time. */
  record Wake(Task task, long at) implements Action {}

  /** Validate an output against its schema. Report with {@link ContractCheck#schemaChecked}. */
  record CheckOutput(ContractCheck check) implements Action {}

  /** The task is over: abort whatever is under way for it. A cancelled one has no result. */
  record EndStep(Task task, @Nullable FlowResult result) implements Action {}

  /**
   * Validate the run's values against the flow's schemas. Report with {@link RunMachine#checked}.
   */
  record CheckValues(RunMachine run) implements Action {}

  /** This turn took long, so let the event loop do other work before the next one. */
  record Yield() implements Action {}

  record EndRun(RunMachine run) implements Action {}
}
