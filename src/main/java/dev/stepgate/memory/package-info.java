/** The one plan for the heap: six pools, and the reservations that hold their bytes. Internal. */
@NullMarked
package dev.stepgate.memory;

import org.jspecify.annotations.NullMarked;
