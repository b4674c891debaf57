package dev.stepgate.builtin;

import static java.util.Objects.requireNonNull;

import dev.stepgate.async.Timers;
import dev.stepgate.component.Call;
import dev.stepgate.component.Outcome;
import dev.stepgate.json.Durations;
import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import io.vertx.core.Future;
import java.time.Duration;
import java.time.Instant;
import java.time.OffsetDateTime;
import java.time.format.DateTimeParseException;

/**
 * The {@code sleep} built-in. For a step it only returns the time, and the engine does the waiting.
 */
record Sleep(Timers timers) implements Builtin {
  private static final long MAX_DAYS = 36_500;

  @Override
  public Future<Outcome> execute(Fields input, Call call) {
    if (input.optional("duration_ms") != null) {
      return passThrough(input, call);
    }
    Json duration = input.optional("duration");
    String until = input.optionalString("until");
    if ((duration == null) == (until == null)) {
      throw new JsonException("give either `duration` or `until`, or else `duration_ms`");
    }
    Outcome.Suspension wait =
        new Outcome.Suspension(
            duration == null ? null : Durations.read(duration),
            until == null ? null : time(until),
            null);
    if (call.origin().isStep()) {
      return Future.succeededFuture(wait);
    }
    long now = timers.millis();
    return timers
        .pause(
            Duration.ofMillis(Math.max(0, requireNonNull(wait.end(now)) - now)),
            call.cancellation())
        .map(
            over ->
                call.cancellation().isCancelled()
                    ? Outcome.cancelled()
                    : Outcome.success(Json.NULL));
  }

  /** Stepflow's form. A run's own wait has no output, so this one stays a call in flight. */
  private Future<Outcome> passThrough(Fields input, Call call) {
    if (input.optional("duration") != null || input.optional("until") != null) {
      throw new JsonException("`duration_ms` goes with neither `duration` nor `until`");
    }
    long millis = input.integer("duration_ms", 0, Duration.ofDays(MAX_DAYS).toMillis());
    Json output =
        Json.object()
            .put("duration_ms", millis)
            .put("passthrough", input.raw("passthrough"))
            .build();
    if (call.origin().isStep()) {
      return Future.succeededFuture(new Outcome.Delayed(Duration.ofMillis(millis), output));
    }
    return timers
        .pause(Duration.ofMillis(millis), call.cancellation())
        .map(
            over ->
                call.cancellation().isCancelled() ? Outcome.cancelled() : Outcome.success(output));
  }

  private Instant time(String text) {
    try {
      Instant time = OffsetDateTime.parse(text).toInstant();
      if (Duration.between(timers.instant(), time).abs().toDays() <= MAX_DAYS) {
        return time;
      }
      throw new JsonException("`until` must be within a hundred years from now");
    } catch (DateTimeParseException e) {
      throw new JsonException(
          "`until` must be a time with its offset, such as 2030-01-31T09:00:00Z");
    }
  }
}
