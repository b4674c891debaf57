/** Works out which results of a failed run a new run may keep. Internal. */
@NullMarked
package dev.stepgate.engine.resume;

import org.jspecify.annotations.NullMarked;
