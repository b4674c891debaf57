package dev.stepgate.engine.journal;

import dev.stepgate.protocol.FlowResult;
import dev.stepgate.store.FailurePlace;
import java.time.Instant;
import java.util.Arrays;
import java.util.function.ToLongFunction;
import org.jspecify.annotations.Nullable;

/**
 * What the journal says about one item. Once it ends, its steps' statuses are kept but not their
 * results.
 */
public sealed interface ItemState {
  /** Null if the step was never needed. */
  @Nullable StepStatus status(int step);

  /** An item under way. */
  final class Open implements ItemState {
    final @Nullable StepState[] steps;

    Open(int stepCount) {
      steps = new StepState[stepCount];
    }

    long sum(ToLongFunction<StepState> bytesOf) {
      long bytes = 0;
      for (StepState step : steps) {
        bytes += step == null ? 0 : bytesOf.applyAsLong(step);
      }
      return bytes;
    }

    @Override
    public @Nullable StepStatus status(int step) {
      StepState state = steps[step];
      return state == null ? null : state.status();
    }
  }

  /** An item with its result. */
  final class Ended implements ItemState {
    private final FlowResult result;
    private final FailurePlace failedAt;
    private final long at;
    private final @Nullable StepStatus[] statuses;

    Ended(RunEvent.ItemCompleted event, @Nullable Open before) {
      result = event.result();
      failedAt = event.failedAt();
      at = event.at();
      statuses = new StepStatus[before == null ? 0 : before.steps.length];
      if (before != null) {
        Arrays.setAll(statuses, step -> StepStatus.stopped(before.status(step)));
      }
    }

    public FlowResult result() {
      return result;
    }

    public FailurePlace failedAt() {
      return failedAt;
    }

    public Instant at() {
      return Instant.ofEpochMilli(at);
    }

    @Override
    public @Nullable StepStatus status(int step) {
      return step < statuses.length ? statuses[step] : null;
    }
  }
}
