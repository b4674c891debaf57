/** A pool of workers as a provider of components. Internal. */
@NullMarked
package dev.stepgate.worker.pool;

import org.jspecify.annotations.NullMarked;
