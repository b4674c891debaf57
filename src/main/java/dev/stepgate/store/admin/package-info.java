/** Work on a whole SQL store: copying it, and changing its key. It all blocks. Internal. */
@NullMarked
package dev.stepgate.store.admin;

import org.jspecify.annotations.NullMarked;
