/** The patterns of file triggers. Start with {@link dev.stepgate.flow.glob.Glob}. Internal. */
@NullMarked
package dev.stepgate.flow.glob;

import org.jspecify.annotations.NullMarked;
