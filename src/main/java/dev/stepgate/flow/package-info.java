/** The model of a compiled flow. Nothing here or below does I/O. Internal. */
@NullMarked
package dev.stepgate.flow;

import org.jspecify.annotations.NullMarked;
