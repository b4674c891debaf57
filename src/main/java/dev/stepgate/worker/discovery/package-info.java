/** Finds the addresses of a pool's workers. Internal. */
@NullMarked
package dev.stepgate.worker.discovery;

import org.jspecify.annotations.NullMarked;
