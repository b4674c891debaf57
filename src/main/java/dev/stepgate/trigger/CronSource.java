package dev.stepgate.trigger;

import dev.stepgate.flow.Schedule;
import dev.stepgate.json.Json;
import io.vertx.core.Future;
import java.time.Duration;
import java.time.Instant;
import java.time.InstantSource;
import java.util.Collections;
import java.util.List;
import java.util.Optional;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** Fires at the times of a cron schedule. The cursor is the time up to which it has fired. */
final class CronSource implements FiringSource {
  /** After downtime, the latest missed time still fires if it is no older than this. */
  private static final Duration MAX_CATCH_UP = Duration.ofHours(1);

  /** Bounds the work of counting them, after a long stop. */
  private static final int MAX_COUNTED_MISSES = 1000;

  private final Schedule schedule;
  private final InstantSource clock;
  private final Instant armedSince;
  private Instant known = Instant.MIN;
  private Instant nextAfterKnown = Instant.MIN;

  /**
   * No time up to {@code armedSince} fires: the trigger was not there, whatever its cursor says.
   */
  CronSource(Schedule schedule, InstantSource clock, Instant armedSince) {
    this.armedSince = armedSince;
    this.schedule = schedule;
    this.clock = clock;
  }

  @Override
  public Future<Optional<String>> poll() {
    return Future.succeededFuture(Optional.empty());
  }

  @Override
  public @Nullable News since(@Nullable Json cursor, int max) {
    Instant now = clock.instant();
    if (cursor == null) {
      return new News(List.of(), Json.of(now.toString()), 0);
    }
    Instant firedUntil = Collections.max(List.of(Instant.parse(cursor.asString()), armedSince));
    if (!firedUntil.equals(known)) {
      known = firedUntil;
      nextAfterKnown = schedule.next(firedUntil);
    }
    if (nextAfterKnown.isAfter(now) || max == 0) {
      return null;
    }
    Instant due = lastBetween(Collections.max(List.of(firedUntil, now.minus(MAX_CATCH_UP))), now);
    int missed =
        (int)
            Stream.iterate(
                    nextAfterKnown, time -> !time.isAfter(now) && !time.equals(due), schedule::next)
                .limit(MAX_COUNTED_MISSES)
                .count();
    return due == null
        ? new News(List.of(), Json.of(now.toString()), missed)
        : new News(
            List.of(
                new Occurrence(
                    due.toString(),
                    Json.object().put("type", "cron").put("time", due.toString()).build())),
            Json.of(due.toString()),
            missed);
  }

  private @Nullable Instant lastBetween(Instant after, Instant upTo) {
    Instant last = null;
    for (Instant time = schedule.next(after); !time.isAfter(upTo); time = schedule.next(time)) {
      last = time;
    }
    return last;
  }
}
