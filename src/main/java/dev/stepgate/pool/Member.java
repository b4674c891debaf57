package dev.stepgate.pool;

import org.jspecify.annotations.Nullable;

/** What a {@link Pool} needs to know of an instance. Both methods are called from any thread. */
public interface Member {
  /** Unique in its pool. It appears in logs, errors and {@code /workers}. */
  String name();

  /** The version of the protocol that it speaks, for display; null while that is unknown. */
  @Nullable String dialectLabel();
}
