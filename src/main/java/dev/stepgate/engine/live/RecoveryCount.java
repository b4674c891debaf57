package dev.stepgate.engine.live;

import dev.stepgate.engine.machine.Task;
import dev.stepgate.engine.machine.Turn;

/**
 * Follows a recovered tree, and decides what the store is to remember of it if the process ends.
 * Every commit carries that value. All methods are called on the tree's loop.
 */
public interface RecoveryCount {
  /** For a tree that has not been recovered. */
  RecoveryCount NONE = () -> 0;

  /** What the next commit stores as the tree's recoveries. */
  int value();

  /** Whether replacing {@code stored} is worth a commit of its own. */
  default boolean mustReplace(int stored) {
    return false;
  }

  /** The tree has decided this turn, and is about to commit it. */
  default void onTurn(Turn turn) {}

  /** The tree has nothing to do until a call ends, an alarm rings or a gate is answered. */
  default void onIdle() {}

  /** The task's call has stopped queueing and is about to be sent. */
  default void onSend(Task task) {}
}
