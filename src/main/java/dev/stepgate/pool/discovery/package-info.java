/** Finds the addresses of a pool's workers. Internal. */
@NullMarked
package dev.stepgate.pool.discovery;

import org.jspecify.annotations.NullMarked;
