/** The store that keeps nothing beyond the process. Internal. */
@NullMarked
package dev.stepgate.store.memory;

import org.jspecify.annotations.NullMarked;
