/** The commands that run a flow or a call in their own process. Internal. */
@NullMarked
package dev.stepgate.cli.run;

import org.jspecify.annotations.NullMarked;
