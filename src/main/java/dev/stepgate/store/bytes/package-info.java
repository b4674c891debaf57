/** Blobs whose bytes are kept outside the database, streamed and perhaps encrypted. Internal. */
@NullMarked
package dev.stepgate.store.bytes;

import org.jspecify.annotations.NullMarked;
