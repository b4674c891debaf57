/** Counts the requests that have ended, and logs who sent them. */
@NullMarked
package dev.stepgate.server.audit;

import org.jspecify.annotations.NullMarked;
