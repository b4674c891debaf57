package dev.stepgate.engine.machine;

import dev.stepgate.protocol.FlowResult;
import org.jspecify.annotations.Nullable;

/** The calls of one step: a single task, or a loop of them. */
sealed interface StepWork permits Task, ForEachMachine, RepeatMachine {
  /** Hears how work has ended. */
  interface Owner {
    /**
     * {@code own} tells a failure that {@code onError} applies to from one that was only passed on.
     */
    void ended(FlowResult result, boolean own, @Nullable String instance);
  }

  /** Takes it up wherever the journal has left it. */
  void begin();

  void cancel();

  /** Null unless that part is under way. */
  @Nullable Task task(int part);
}
