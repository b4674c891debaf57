package dev.stepgate.pool;

import dev.stepgate.component.InstanceState;
import java.util.ArrayDeque;
import java.util.Queue;
import org.jspecify.annotations.Nullable;

/** One instance's state, and the calls that it has. The pool's lock guards it. */
final class InstanceLoad<M extends Member> {
  final M instance;

  /** Calls that lent their slot and need one to go on. They are served before the pool's queue. */
  final Queue<Runnable> reclaiming = new ArrayDeque<>();

  final AwaitedRuns awaited = new AwaitedRuns();

  /** What its provider says of it. */
  InstanceState health = InstanceState.STARTING;

  /** The same as its health, unless it is leaving or out. */
  InstanceState state = InstanceState.STARTING;

  /** What is to happen after its last call: it is forgotten, or its process is replaced. */
  boolean retired;

  boolean restartDue;
  @Nullable String lastError;

  /** When its ejection ended, in nanoseconds; null once it gets its full share of calls again. */
  @Nullable Long returnedAt;

  /** The slots that may be in use: {@code maxConcurrency}, unless they are shared or resized. */
  int capacity;

  int slots;
  int streams;

  InstanceLoad(M instance, int capacity) {
    this.instance = instance;
    this.capacity = capacity;
  }

  boolean hasFreeSlot() {
    return slots < capacity;
  }

  void serveReclaiming() {
    while (!reclaiming.isEmpty() && hasFreeSlot()) {
      reclaiming.remove().run();
    }
  }
}
