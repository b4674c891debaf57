/** Timers, event loops, offloading and cancellation. Internal. */
@NullMarked
package dev.stepgate.async;

import org.jspecify.annotations.NullMarked;
