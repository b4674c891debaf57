/**
 * Exercises the call path while a server starts, so that Java has compiled it before callers come.
 */
@NullMarked
package dev.stepgate.app.warmup;

import org.jspecify.annotations.NullMarked;
