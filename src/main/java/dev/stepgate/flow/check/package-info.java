/** Finds errors and likely mistakes in a flow that has been read. Internal. */
@NullMarked
package dev.stepgate.flow.check;

import org.jspecify.annotations.NullMarked;
