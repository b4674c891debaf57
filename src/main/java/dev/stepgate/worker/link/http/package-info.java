/** Reaches a worker over HTTP. Internal. */
@NullMarked
package dev.stepgate.worker.link.http;

import org.jspecify.annotations.NullMarked;
