/** What a store keeps and promises: blobs, runs and their journals. Internal. */
@NullMarked
package dev.stepgate.store;

import org.jspecify.annotations.NullMarked;
