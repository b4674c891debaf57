/**
 * The engine's entry points: starting, resuming and cancelling runs, and answering gates. Internal.
 */
@NullMarked
package dev.stepgate.engine;

import org.jspecify.annotations.NullMarked;
