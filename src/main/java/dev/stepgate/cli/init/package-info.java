/** The command that writes a new project. Internal. */
@NullMarked
package dev.stepgate.cli.init;

import org.jspecify.annotations.NullMarked;
