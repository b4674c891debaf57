/** Launches a worker as a child process, and reaches it on its pipes. Internal. */
@NullMarked
package dev.stepgate.worker.link.process;

import org.jspecify.annotations.NullMarked;
