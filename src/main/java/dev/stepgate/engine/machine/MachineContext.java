package dev.stepgate.engine.machine;

import dev.stepgate.component.Outcome;
import dev.stepgate.component.RetryRules;
import dev.stepgate.engine.journal.RunEvent;
import dev.stepgate.flow.OnError;
import dev.stepgate.protocol.ErrorRange;
import dev.stepgate.protocol.Limits;
import java.time.Duration;
import java.time.InstantSource;
import java.util.function.DoubleSupplier;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/**
 * The state machine's settings, clock and randomness, passed in so that tests can control them.
 *
 * @param jitter gives fractions from 0 to 1
 */
public record MachineContext(
    Supplier<RetryRules> retries, Limits limits, InstantSource clock, DoubleSupplier jitter) {
  RunEvent.@Nullable Retry retry(Outcome.Failure failure, RetryRules.Spent spent, OnError onError) {
    Duration pause =
        failure.error().range() == ErrorRange.COMPONENT
            ? onError.pause(spent.component() + 1)
            : null;
    RetryRules rules = pause == null ? retries.get() : retries.get().pausing(pause);
    RetryRules.Retry retry = rules.after(failure, spent, onError.retries(), jitter.getAsDouble());
    return retry == null
        ? null
        : new RunEvent.Retry(retry.budget(), clock.millis() + retry.delay().toMillis());
  }
}
