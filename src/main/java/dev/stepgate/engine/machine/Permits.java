package dev.stepgate.engine.machine;

import java.util.ArrayList;
import java.util.Collection;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * The counter of one {@code maxConcurrency} limit. A step in flight takes a permit from its own
 * run's counter and from each counter above it.
 */
final class Permits {
  private final @Nullable Permits outer;
  private final int limit;
  private final List<RunMachine> parked = new ArrayList<>(0);
  private int used;

  Permits(@Nullable Permits outer, int limit) {
    this.outer = outer;
    this.limit = limit;
  }

  int limit() {
    return limit;
  }

  int used() {
    return used;
  }

  boolean isSpent() {
    return used >= limit;
  }

  /**
   * If any counter is exhausted, parks the run there until a permit is returned, and returns true.
   */
  boolean parkIfSpent(RunMachine run) {
    for (Permits level = this; level != null; level = level.outer) {
      if (level.isSpent()) {
        level.parked.add(run);
        return true;
      }
    }
    return false;
  }

  void take() {
    for (Permits level = this; level != null; level = level.outer) {
      level.used++;
    }
  }

  void giveBack(Collection<RunMachine> unparked) {
    for (Permits level = this; level != null; level = level.outer) {
      level.used--;
      if (!level.parked.isEmpty()) {
        unparked.addAll(level.parked);
        level.parked.clear();
      }
    }
  }
}
