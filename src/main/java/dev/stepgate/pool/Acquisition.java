package dev.stepgate.pool;

import dev.stepgate.component.Outcome;

/** The answer to a call that asks for a slot: a {@link Slot}, or the reason why it gets none. */
sealed interface Acquisition<M extends Member> permits Slot, Acquisition.Denied {
  record Denied<M extends Member>(Outcome.Failure failure) implements Acquisition<M> {}
}
