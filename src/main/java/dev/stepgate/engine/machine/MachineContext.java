package dev.stepgate.engine.machine;

import dev.stepgate.component.Outcome;
import dev.stepgate.component.RetryRules;
import dev.stepgate.engine.journal.RunEvent;
import dev.stepgate.engine.journal.RunState;
import dev.stepgate.flow.OnError;
import dev.stepgate.json.Json;
import dev.stepgate.protocol.ErrorRange;
import dev.stepgate.protocol.Limits;
import java.time.Duration;
import java.time.InstantSource;
import java.util.function.BiPredicate;
import java.util.function.DoubleSupplier;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/**
 * The state machine's settings, clock and randomness, passed in so that tests can control them.
 *
 * @param jitter gives fractions from 0 to 1
 */
public record MachineContext(
    Supplier<RetryRules> retries,
    Limits limits,
    InstantSource clock,
    DoubleSupplier jitter,
    Memory memory) {

  /**
   * What a machine needs to count its memory.
   *
   * @param holdsJournal whether the store keeps its journal in the heap
   * @param maxInputBytes a run starts no further step while the inputs of its calls take this much
   * @param streamsInput whether a call of that component holds no copy of that input
   */
  public record Memory(
      boolean holdsJournal, long maxInputBytes, BiPredicate<String, Json> streamsInput) {
    long heldBy(RunState run) {
      return holdsJournal ? run.heldBytesWithJournal() : run.heldBytes();
    }
  }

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
