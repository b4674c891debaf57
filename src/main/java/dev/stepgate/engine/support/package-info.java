/**
 * What the engine's other packages share: stored flows, errors and asynchronous loops. Internal.
 */
@NullMarked
package dev.stepgate.engine.support;

import org.jspecify.annotations.NullMarked;
