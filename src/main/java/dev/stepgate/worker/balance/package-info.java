/** A pool's slots, its queue, and the choice of an instance for a call. Internal. */
@NullMarked
package dev.stepgate.worker.balance;

import org.jspecify.annotations.NullMarked;
