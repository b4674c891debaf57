package dev.stepgate.flow;

import java.time.Duration;
import org.jspecify.annotations.Nullable;

/**
 * How each call of a step or a hook is made.
 *
 * @param timeout of one attempt
 */
public record CallSpec(
    Target target, OnError onError, @Nullable Duration timeout, @Nullable Contract contract) {}
