package dev.stepgate.engine.support;

/** A request that does not fit the state of a run or a flow, such as cancelling an ended run. */
public final class StateConflict extends RuntimeException {
  public StateConflict(String message) {
    super(message, null, false, false);
  }
}
