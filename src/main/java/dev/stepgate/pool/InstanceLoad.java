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

  InstanceState state = InstanceState.STARTING;
  @Nullable String lastError;

  /** When its ejection ended, in nanoseconds; null once it gets its full share of calls again. */
  @Nullable Long returnedAt;

  int slots;
  int streams;

  InstanceLoad(M instance) {
    this.instance = instance;
  }
}
