package dev.stepgate.engine.journal;

import dev.stepgate.component.Outcome;
import dev.stepgate.component.RetryRules;
import dev.stepgate.flow.Gate;
import dev.stepgate.json.Json;
import dev.stepgate.protocol.FlowResult;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RunStatus;
import java.util.List;
import java.util.UUID;
import org.jspecify.annotations.Nullable;

/** One fact in a run's journal. */
public sealed interface RunEvent {
  /** Milliseconds since 1970. */
  long at();

  /** Whether a gate at which that step of the same run waited is closed after this. */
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

  /** The step has its input, and waits for its turn. */
  record StepReady(long at, StepRef step) implements OfStep {}

  record StepStarted(long at, StepRef step, int attempt) implements OfStep {}

  /** Without a {@code retry}, the step's {@code onError} has the last word. */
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

  /** Which budget pays for the next attempt, and its time. */
  record Retry(RetryRules.Budget budget, long at) {}

  record StepCompleted(long at, StepRef step, FlowResult result, @Nullable String instance)
      implements OfStep {}

  /** An element, a round or a call of a hook has ended. */
  record PartCompleted(long at, StepRef step, FlowResult result, @Nullable String instance)
      implements OfStep {}

  /** The step sleeps, or waits at a gate, which may have no time limit. */
  record Suspended(long at, StepRef step, @Nullable Long until, @Nullable Gate gate)
      implements OfStep {}

  /** By {@code id} its sender learns that this answer was the first. */
  record Answered(long at, StepRef step, UUID id, Json value) implements OfStep {}

  /** The step has failed for good, and waits for its fallback. */
  record FellBack(long at, StepRef step, RpcError error) implements OfStep {}

  record Logged(long at, StepRef step, String level, String message) implements OfStep {}

  /** What a worker asked for during the attempt that has just ended. */
  record CalledBack(long at, StepRef step, List<Callback> callbacks) implements OfStep {}

  /** One request of a worker, and when it came. */
  record Callback(String method, long at, long millis, boolean succeeded) {}

  /** Only the hooks for the run's end are left. */
  record Ending(long at, RunStatus status) implements RunEvent {}

  record ItemCompleted(long at, int item, FlowResult result) implements RunEvent {}

  record Warning(long at, String message) implements RunEvent {}

  /** A new owner has taken the run up; attempts that were in flight are lost. */
  record Resumed(long at) implements RunEvent {}

  /** The last event of every run. It has a {@code reason} if the run could not go on. */
  record Completed(long at, RunStatus status, @Nullable String reason) implements RunEvent {}
}
