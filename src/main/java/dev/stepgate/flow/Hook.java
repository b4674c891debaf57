package dev.stepgate.flow;

import dev.stepgate.flow.expr.Expression;
import dev.stepgate.flow.expr.Reference;
import java.util.List;
import java.util.Set;

/**
 * A call that a run makes when something happens in it.
 *
 * @param steps the steps whose events fire the hook; if empty, all steps do
 * @param blocking whether the run waits for the hook, and fails if the hook fails
 */
public record Hook(
    int index,
    Set<Hook.Event> on,
    Set<Integer> steps,
    CallSpec callSpec,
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

  /** The hook's name in events and errors. */
  public String id() {
    return "hooks[" + index + "]";
  }
}
