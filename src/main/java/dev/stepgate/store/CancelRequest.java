package dev.stepgate.store;

import org.jspecify.annotations.Nullable;

/**
 * An open run that is to be cancelled.
 *
 * @param by who asked first, such as {@code token:ci}; null if nobody known did
 */
public record CancelRequest(RunRow run, @Nullable String by) {}
