package dev.stepgate.pool;

import org.jspecify.annotations.Nullable;

/** What a {@link Pool} needs to know of an instance. The methods are called from any thread. */
public interface Member {
  /** Unique in its pool. It appears in logs, errors and {@code /workers}. */
  String name();

  /** The version of the protocol that it speaks, for display; null while that is unknown. */
  @Nullable String dialectLabel();

  /** Whether it is a process that {@link #restart} can replace. */
  default boolean isRestartable() {
    return false;
  }

  /** Begins to replace its process. The pool's lock is held, so it must only pass the order on. */
  default void restart() {}
}
