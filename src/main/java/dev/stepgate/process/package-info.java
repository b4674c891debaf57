/** Starts child processes, talks to them over their pipes, and ends them. Internal. */
@NullMarked
package dev.stepgate.process;

import org.jspecify.annotations.NullMarked;
