package dev.stepgate.pool;

import dev.stepgate.component.Outcome;

/**
 * The answer to a call that asks for a slot: a {@link Slot}, the reason why it gets none, or the
 * pool to ask instead.
 */
sealed interface Acquisition<M extends Member> permits Slot, Acquisition.Denied, Acquisition.Moved {
  record Denied<M extends Member>(Outcome.Failure failure) implements Acquisition<M> {}

  record Moved<M extends Member>(Pool<M> successor) implements Acquisition<M> {}
}
