/** Compiled expressions and their evaluation. Internal. */
@NullMarked
package dev.stepgate.flow.expr;

import org.jspecify.annotations.NullMarked;
