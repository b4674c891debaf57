/** Finds what is wrong or doubtful in a flow that could be read. Internal. */
@NullMarked
package dev.stepgate.flow.check;

import org.jspecify.annotations.NullMarked;
