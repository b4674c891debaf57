/** Compiles a flow as it is written into the model and its normal form. Internal. */
@NullMarked
package dev.stepgate.flow.read;

import org.jspecify.annotations.NullMarked;
