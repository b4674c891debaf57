/** The way to one worker, whichever transport carries it. Internal. */
@NullMarked
package dev.stepgate.worker.link;

import org.jspecify.annotations.NullMarked;
