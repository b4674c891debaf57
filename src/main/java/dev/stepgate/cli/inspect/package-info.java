/** The commands that describe a flow or the components without running them. Internal. */
@NullMarked
package dev.stepgate.cli.inspect;

import org.jspecify.annotations.NullMarked;
