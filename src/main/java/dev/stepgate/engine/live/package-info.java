/** Drives the runs that this process owns: commits their events and makes their calls. Internal. */
@NullMarked
package dev.stepgate.engine.live;

import org.jspecify.annotations.NullMarked;
