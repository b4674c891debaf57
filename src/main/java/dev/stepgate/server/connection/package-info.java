/** Bounds on the connections to the main port. Internal. */
@NullMarked
package dev.stepgate.server.connection;

import org.jspecify.annotations.NullMarked;
