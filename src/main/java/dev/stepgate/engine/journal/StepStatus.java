package dev.stepgate.engine.journal;

import dev.stepgate.protocol.FlowResult;
import java.util.Locale;
import org.jspecify.annotations.Nullable;

/** A step's status, ordered from best to worst. Stepflow's clients reject any other value. */
public enum StepStatus {
  COMPLETED,
  SKIPPED,
  BLOCKED,
  RUNNABLE,
  RUNNING,
  FAILED;

  public static StepStatus of(FlowResult result) {
    if (result instanceof FlowResult.Success) {
      return COMPLETED;
    }
    return result instanceof FlowResult.Failed ? FAILED : SKIPPED;
  }

  /** The status to show for a step whose item or run ended before the step did. */
  public static @Nullable StepStatus stopped(@Nullable StepStatus status) {
    return status == RUNNING ? FAILED : status == RUNNABLE ? BLOCKED : status;
  }

  public StepStatus worse(StepStatus other) {
    return compareTo(other) < 0 ? other : this;
  }

  public String wireName() {
    return name().toLowerCase(Locale.ROOT);
  }
}
