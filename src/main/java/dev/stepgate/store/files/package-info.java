/** The bytes of blobs as files in a directory. Internal. */
@NullMarked
package dev.stepgate.store.files;

import org.jspecify.annotations.NullMarked;
