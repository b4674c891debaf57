package dev.stepgate.flow;

import dev.stepgate.flow.expr.Expression;
import dev.stepgate.flow.expr.Reference;
import java.util.List;
import java.util.Set;

/**
 * A call that a run makes when something happens in it.
 *
 * @param steps the only steps whose events count; none means all
 * @param blocking whether the run waits for it, and fails if it does
 */
public record Hook(
    int index,
    Set<Hook.Event> on,
    Set<Integer> steps,
    CallSpec calling,
    Expression input,
    boolean blocking,
    List<Reference> references) {
  /** What a hook can be called for. */
  public enum Event {
    RUN_STARTED("runStarted"),
    RUN_COMPLETED("runCompleted"),
    RUN_FAILED("runFailed"),
    STEP_STARTED("stepStarted"),
    STEP_COMPLETED("stepCompleted"),
    STEP_FAILED("stepFailed"),
    STEP_RETRYING("stepRetrying");

    private final String wireName;

    Event(String wireName) {
      this.wireName = wireName;
    }

    public String wireName() {
      return wireName;
    }
  }

  /** How events and errors name it. */
  public String id() {
    return "hooks[" + index + "]";
  }
}
