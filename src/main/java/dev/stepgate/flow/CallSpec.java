package dev.stepgate.flow;

import java.time.Duration;
import org.jspecify.annotations.Nullable;

/**
 * What a step or a hook calls, and the rules for each call.
 *
 * @param timeout the limit on one attempt
 */
public record CallSpec(
    Target target, OnError onError, @Nullable Duration timeout, @Nullable Contract contract) {}
