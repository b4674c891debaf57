/**
 * Shares calls among the instances of one plugin, whatever protocol they speak: slots, the queue,
 * balancing, ejection and status. Start with {@link dev.stepgate.pool.Pool}. Internal.
 */
@NullMarked
package dev.stepgate.pool;

import org.jspecify.annotations.NullMarked;
