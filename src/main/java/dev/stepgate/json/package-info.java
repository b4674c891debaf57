/** Lossless JSON values, and paths into them. Internal. */
@NullMarked
package dev.stepgate.json;

import org.jspecify.annotations.NullMarked;
