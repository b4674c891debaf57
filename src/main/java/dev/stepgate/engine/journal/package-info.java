/** A run's events, their stored form, and the state that is computed from them. Internal. */
@NullMarked
package dev.stepgate.engine.journal;

import org.jspecify.annotations.NullMarked;
