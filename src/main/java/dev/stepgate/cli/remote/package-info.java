/** The commands that talk to a running server. Internal. */
@NullMarked
package dev.stepgate.cli.remote;

import org.jspecify.annotations.NullMarked;
