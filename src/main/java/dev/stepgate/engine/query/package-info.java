/** Reads runs, their histories and their events from the store. Internal. */
@NullMarked
package dev.stepgate.engine.query;

import org.jspecify.annotations.NullMarked;
