/** CEL over JSON values, within a cost limit. The library is loaded on first use. Internal. */
@NullMarked
package dev.stepgate.flow.expr.cel;

import org.jspecify.annotations.NullMarked;
