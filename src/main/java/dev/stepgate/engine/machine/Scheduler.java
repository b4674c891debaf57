package dev.stepgate.engine.machine;

import dev.stepgate.flow.expr.Evaluation;
import dev.stepgate.flow.expr.cel.Cost;
import java.util.ArrayDeque;
import java.util.Comparator;
import java.util.PriorityQueue;
import java.util.Queue;

/**
 * Decides which run of a tree starts work next. Deeper runs go first. A run begins a new item only
 * when it has no step ready and a permit is free, so a large batch starts gradually.
 */
final class Scheduler {
  private static final Comparator<RunMachine> DEEPEST_THEN_OLDEST =
      Comparator.comparingInt((RunMachine run) -> -run.depth()).thenComparing(RunMachine::id);

  /**
   * Items that wait or back off hold no permit. So open items have a limit of their own: this many,
   * plus {@link #ITEMS_PER_PERMIT} for each permit.
   */
  private static final int SPARE_ITEMS = 1000;

  private static final int ITEMS_PER_PERMIT = 4;

  /** The work after which the event loop is given back, in units of {@link Cost}: about 20 ms. */
  private static final long EFFORT_BEFORE_YIELD = Cost.LIMIT / 10;

  private static final long EFFORT_PER_JOB = 10;

  /** With these, a stay ends after about 1 MB of new values, or 20 MB of shared ones. */
  private static final int NEW_BYTES_PER_EFFORT = 10;

  private static final int SHARED_BYTES_PER_EFFORT = 200;

  private final Permits treePermits;
  private final Queue<Runnable> agenda = new ArrayDeque<>(4);
  private long effort;
  private final Queue<RunMachine> queue = new PriorityQueue<>(2, DEEPEST_THEN_OLDEST);
  private boolean rootPaused;
  private int activeItems;
  private int calls;
  private long heldBytes;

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

  /** Queues a job, which runs before any further step or item is started. */
  void later(Runnable job) {
    agenda.add(job);
  }

  void spendOn(Evaluation.Ready value) {
    spend(
        value.newBytes() / NEW_BYTES_PER_EFFORT
            + value.result().weight() / SHARED_BYTES_PER_EFFORT);
  }

  /** Notes a change in the memory that the tree holds. */
  void hold(long change) {
    heldBytes += change;
  }

  long heldBytes() {
    return heldBytes;
  }

  void spend(long cost) {
    effort += cost;
  }

  /**
   * Runs the queued jobs, and starts up to {@code budget} steps and items. Returns false if it
   * stopped early to give the event loop back.
   */
  boolean advance(int budget) {
    for (int left = budget; effort < EFFORT_BEFORE_YIELD; ) {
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

  /** Pauses or continues the root run, and returns whether that changed anything. */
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
