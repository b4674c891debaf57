/** The commands that work on a store itself, without a server. Internal. */
@NullMarked
package dev.stepgate.cli.store;

import org.jspecify.annotations.NullMarked;
