/** The bytes of blobs in an S3 bucket. Internal. */
@NullMarked
package dev.stepgate.store.s3;

import org.jspecify.annotations.NullMarked;
