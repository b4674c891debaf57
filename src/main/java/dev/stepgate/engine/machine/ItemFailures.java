package dev.stepgate.engine.machine;

import dev.stepgate.engine.journal.RunState;
import dev.stepgate.engine.journal.StepRef;
import dev.stepgate.engine.journal.StepState;
import dev.stepgate.flow.Step;
import dev.stepgate.protocol.FlowResult;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.store.FailurePlace;
import java.util.HashMap;
import java.util.Map;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;

/**
 * Works out at which step an item's failure began. The journal has the failed steps. Which element
 * or which step of a subflow failed is known only here, so a recovery may lose that detail.
 */
final class ItemFailures {
  /** A failure, and where it began. */
  record Located(RpcError error, FailurePlace place) {}

  private final RunState run;
  private final int item;

  /** Where the subflow of a step or a part has failed. */
  private final Map<StepRef, FailurePlace> inSubflows = new HashMap<>();

  /** The element or round that has failed its step, by the step's index. */
  private final Map<Integer, Integer> parts = new HashMap<>();

  private @Nullable Located condition;

  ItemFailures(RunState run, int item) {
    this.run = run;
    this.item = item;
  }

  void subflowFailed(StepRef step, FailurePlace inside) {
    inSubflows.put(step, inside);
  }

  void partFailed(StepRef part) {
    parts.put(part.index(), part.part());
  }

  /**
   * An {@code $if} has taken a failed condition for false. {@code step} is null in the flow's
   * output.
   */
  void conditionFailed(RpcError error, @Nullable StepRef step) {
    if (condition == null) {
      condition =
          new Located(
              error,
              step == null ? FailurePlace.NO_STEP : FailurePlace.NO_STEP.under(step.id(), null));
    }
  }

  /**
   * A step fails with the error of a step that it reads, and reads only earlier ones. So the first
   * with the error caused it.
   */
  FailurePlace placeOf(RpcError error) {
    Located found = firstFailedStep(error::equals);
    return found == null ? FailurePlace.NO_STEP : found.place();
  }

  /** For an item whose output is no failure: the failure that nothing has handled, or null. */
  @Nullable Located unhandled() {
    Located step = firstFailedStep(any -> true);
    return step != null ? step : condition;
  }

  private @Nullable Located firstFailedStep(Predicate<RpcError> wanted) {
    for (Step step : run.flow().steps()) {
      StepState state = run.step(item, step.index());
      if (state != null
          && state.result() instanceof FlowResult.Failed failed
          && wanted.test(failed.error())) {
        StepRef ref =
            new StepRef(item, step.index(), step.id(), parts.getOrDefault(step.index(), 0));
        return new Located(
            failed.error(), under(ref, inSubflows.getOrDefault(ref, FailurePlace.NO_STEP)));
      }
    }
    return null;
  }

  static FailurePlace under(StepRef step, FailurePlace inside) {
    return inside.under(step.id(), step.part() == 0 ? null : step.part() - 1);
  }
}
