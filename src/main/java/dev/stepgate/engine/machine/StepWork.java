package dev.stepgate.engine.machine;

import dev.stepgate.protocol.FlowResult;
import org.jspecify.annotations.Nullable;

/** The calls of one step: a single task, or a loop of them. */
sealed interface StepWork permits Task, ForEachMachine, RepeatMachine {
  /** Is told when the work ends. */
  interface Owner {
    /**
     * {@code own} is true if the step's own call failed, so that {@code onError} applies. It is
     * false for a failure that came from elsewhere, such as a step that the input reads.
     */
    void ended(FlowResult result, boolean own, @Nullable String instance);
  }

  /** Starts the work, or continues it from its state in the journal. */
  void begin();

  void cancel();

  /** Null unless that part is under way. */
  @Nullable Task task(int part);
}
