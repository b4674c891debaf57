/** The entry point of the command line. Internal. */
@NullMarked
package dev.stepgate.cli;

import org.jspecify.annotations.NullMarked;
