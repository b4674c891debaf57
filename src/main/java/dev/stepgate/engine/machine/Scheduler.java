package dev.stepgate.engine.machine;

import dev.stepgate.flow.expr.cel.Cost;
import java.util.ArrayDeque;
import java.util.Comparator;
import java.util.PriorityQueue;
import java.util.Queue;

/**
 * Decides which run of a tree goes next. Deeper runs go first, and a run begins another item only
 * when it has no step ready and a permit is free, so batches start gradually.
 */
final class Scheduler {
  private static final Comparator<RunMachine> DEEPEST_THEN_OLDEST =
      Comparator.comparingInt((RunMachine run) -> -run.depth()).thenComparing(RunMachine::id);

  /** Items that back off or wait hold no permit, so their number needs a bound of its own. */
  private static final int SPARE_ITEMS = 1000;

  private static final int ITEMS_PER_PERMIT = 4;

  /** In the units of an expression's {@link Cost}: some twenty milliseconds. */
  private static final long EFFORT_PER_STAY = Cost.LIMIT / 10;

  private static final long EFFORT_PER_JOB = 10;

  private final Permits treePermits;
  private final Queue<Runnable> agenda = new ArrayDeque<>(4);
  private long effort;
  private final Queue<RunMachine> queue = new PriorityQueue<>(2, DEEPEST_THEN_OLDEST);
  private boolean rootPaused;
  private int activeItems;
  private int calls;

  Scheduler(Permits treePermits) {
    this.treePermits = treePermits;
  }

  /** Notes that the run may have work. */
  void offer(RunMachine run) {
    if (!run.scheduled) {
      run.scheduled = true;
      queue.add(run);
    }
  }

  /** Has {@code job} done before anything else is started. */
  void later(Runnable job) {
    agenda.add(job);
  }

  void spend(long cost) {
    effort += cost;
  }

  /**
   * Works off the agenda, and starts up to {@code budget} steps and items; false if it has to
   * yield.
   */
  boolean advance(int budget) {
    for (int left = budget; effort < EFFORT_PER_STAY; ) {
      if (!agenda.isEmpty()) {
        effort += EFFORT_PER_JOB;
        agenda.remove().run();
        continue;
      } else if (left == 0 || queue.isEmpty() || treePermits.isSpent()) {
        return true;
      }
      RunMachine run = queue.element();
      if (!run.hasWork() || (rootPaused && run.depth() == 0)) {
        queue.remove().scheduled = false;
      } else if (run.permits().parkIfSpent(run)) {
        queue.remove();
      } else {
        run.startNext();
        left--;
      }
    }
    effort = 0;
    return false;
  }

  /** Returns whether that is a change. */
  boolean pauseRoot(boolean paused) {
    boolean changes = rootPaused != paused;
    rootPaused = paused;
    return changes;
  }

  void giveBack(Permits permits) {
    permits.giveBack(queue);
  }

  boolean hasRoomForItem() {
    return activeItems < SPARE_ITEMS + (long) ITEMS_PER_PERMIT * treePermits.limit();
  }

  void countItems(int change) {
    activeItems += change;
  }

  void countCalls(int change) {
    calls += change;
  }

  int calls() {
    return calls;
  }
}
