package dev.stepgate.engine.journal;

import dev.stepgate.component.Outcome;
import dev.stepgate.component.RetryRules;
import dev.stepgate.flow.Gate;
import dev.stepgate.json.Json;
import dev.stepgate.protocol.FlowResult;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RunStatus;
import dev.stepgate.store.FailurePlace;
import java.util.List;
import java.util.UUID;
import org.jspecify.annotations.Nullable;

/** One fact in a run's journal. */
public sealed interface RunEvent {
  /** Milliseconds since 1970. */
  long at();

  /** Whether this event closes a gate at which the given step of the same run was waiting. */
  default boolean closes(StepRef gate) {
    return this instanceof Completed
        || (this instanceof ItemCompleted item && item.item() == gate.item())
        || (this instanceof OfStep about
            && (about.step().equals(gate) || about.step().equals(gate.withPart(0))));
  }

  /** A fact about one step, part or call of a hook. */
  sealed interface OfStep extends RunEvent {
    StepRef step();
  }

  /** The first event of every run; the ids are those of the run's span. */
  record Created(long at, RunSpec spec, String traceId, String spanId) implements RunEvent {}

  record StepsNeeded(long at, int item, List<StepRef> steps) implements RunEvent {}

  /** The step's input is known, and the step waits for a permit. */
  record StepReady(long at, StepRef step) implements OfStep {}

  record StepStarted(long at, StepRef step, int attempt) implements OfStep {}

  /**
   * An attempt failed. If {@code retry} is null there is no next one, and {@code onError} applies.
   */
  record AttemptFailed(
      long at,
      StepRef step,
      int attempt,
      RpcError error,
      Outcome.Cause cause,
      @Nullable String instance,
      @Nullable Retry retry)
      implements OfStep {
    public AttemptFailed withCodeOnly() {
      return new AttemptFailed(at, step, attempt, error.codeOnly(), cause, instance, retry);
    }
  }

  /** The retry budget that the next attempt counts against, and when it starts. */
  record Retry(RetryRules.Budget budget, long at) {}

  record StepCompleted(long at, StepRef step, FlowResult result, @Nullable String instance)
      implements OfStep {}

  /** An element, a round or a call of a hook has ended. */
  record PartCompleted(long at, StepRef step, FlowResult result, @Nullable String instance)
      implements OfStep {}

  /** The step sleeps, or waits at a gate, which may have no time limit. */
  record Suspended(long at, StepRef step, @Nullable Long until, @Nullable Gate gate)
      implements OfStep {}

  /** A gate was answered. The sender looks for {@code id} to learn whether its answer won. */
  record Answered(long at, StepRef step, UUID id, Json value, @Nullable String by)
      implements OfStep {}

  /** The step has failed with no retry left, and waits for its fallback step. */
  record FellBack(long at, StepRef step, RpcError error) implements OfStep {}

  record Logged(long at, StepRef step, String level, String message) implements OfStep {}

  /** The callbacks that the worker made during the attempt that has just ended. */
  record CalledBack(long at, StepRef step, List<Callback> callbacks) implements OfStep {}

  /** One callback: when it arrived, and how long it took. */
  record Callback(String method, long at, long millis, boolean succeeded) {}

  /** All items have ended. Only the hooks for the run's end remain. */
  record Ending(long at, RunStatus status) implements RunEvent {}

  /** {@code failedAt} says where a failed result came from. */
  record ItemCompleted(long at, int item, FlowResult result, FailurePlace failedAt)
      implements RunEvent {}

  record Warning(long at, String message) implements RunEvent {}

  /**
   * A new owner has recovered the run. Attempts that were in flight are lost, and will be repeated.
   */
  record Recovered(long at) implements RunEvent {}

  /**
   * The last event of every run.
   *
   * @param reason set if the engine had to stop the run
   * @param by who cancelled it, or a run above it
   */
  record Completed(long at, RunStatus status, @Nullable String reason, @Nullable String by)
      implements RunEvent {}
}
