/** Takes one call to an instance and sees it through. Internal. */
@NullMarked
package dev.stepgate.worker.call;

import org.jspecify.annotations.NullMarked;
