/** Takes over runs whose owner has stopped, by replaying their journals. Internal. */
@NullMarked
package dev.stepgate.engine.recovery;

import org.jspecify.annotations.NullMarked;
