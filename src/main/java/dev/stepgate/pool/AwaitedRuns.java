package dev.stepgate.pool;

import dev.stepgate.component.Origin;
import java.util.HashMap;
import java.util.Map;

/** The calls on one instance that wait for a run. The pool's lock guards it. */
final class AwaitedRuns {
  /** A gateway call starts root runs, so it lies above their steps. */
  private static final int GATEWAY_DEPTH = -1;

  /** {@code owner} is a step's root run, or a gateway call's caller. */
  private record Parent(Object owner, int depth) {
    static Parent of(Origin origin) {
      return origin instanceof Origin.Step step
          ? new Parent(step.rootRunId(), step.depth())
          : new Parent(origin.caller(), GATEWAY_DEPTH);
    }
  }

  private final Map<Parent, Integer> waits = new HashMap<>();

  void add(Origin parent) {
    waits.merge(Parent.of(parent), 1, Integer::sum);
  }

  void remove(Origin parent) {
    waits.computeIfPresent(Parent.of(parent), (same, count) -> count == 1 ? null : count - 1);
  }

  boolean isEmpty() {
    return waits.isEmpty();
  }

  /**
   * Whether one of those runs may need this call: a deeper step under the same root run, or any
   * step of a caller whose gateway call waits.
   */
  boolean mayNeed(Origin origin) {
    if (!(origin instanceof Origin.Step step)) {
      return false;
    }
    for (int depth = 0; depth < step.depth(); depth++) {
      if (waits.containsKey(new Parent(step.rootRunId(), depth))) {
        return true;
      }
    }
    return waits.containsKey(new Parent(step.caller(), GATEWAY_DEPTH));
  }
}
