/** The settings, status and shared services of a pool of workers. Internal. */
@NullMarked
package dev.stepgate.worker;

import org.jspecify.annotations.NullMarked;
