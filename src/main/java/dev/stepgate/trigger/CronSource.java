package dev.stepgate.trigger;

import dev.stepgate.flow.Schedule;
import dev.stepgate.json.Json;
import io.vertx.core.Future;
import java.time.Duration;
import java.time.Instant;
import java.time.InstantSource;
import java.util.Collections;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** Fires at the times of a cron schedule. The cursor is the time up to which it has fired. */
final class CronSource implements FiringSource {
  /** After downtime, the latest missed time still fires if it is no older than this. */
  private static final Duration LATEST = Duration.ofHours(1);

  private final Schedule schedule;
  private final InstantSource clock;
  private Instant known = Instant.MIN;
  private Instant nextAfterKnown = Instant.MIN;

  CronSource(Schedule schedule, InstantSource clock) {
    this.schedule = schedule;
    this.clock = clock;
  }

  @Override
  public Future<?> look() {
    return Future.succeededFuture();
  }

  @Override
  public @Nullable News since(@Nullable Json cursor, int most) {
    Instant now = clock.instant();
    if (cursor == null) {
      return new News(List.of(), Json.of(now.toString()));
    }
    Instant dealtWith = Instant.parse(cursor.asString());
    if (!dealtWith.equals(known)) {
      known = dealtWith;
      nextAfterKnown = schedule.next(dealtWith);
    }
    if (nextAfterKnown.isAfter(now) || most == 0) {
      return null;
    }
    Instant due = lastBetween(Collections.max(List.of(dealtWith, now.minus(LATEST))), now);
    return due == null
        ? new News(List.of(), Json.of(now.toString()))
        : new News(
            List.of(
                new Occurrence(
                    due.toString(),
                    Json.object().put("type", "cron").put("time", due.toString()).build())),
            Json.of(due.toString()));
  }

  private @Nullable Instant lastBetween(Instant after, Instant upTo) {
    Instant last = null;
    for (Instant time = schedule.next(after); !time.isAfter(upTo); time = schedule.next(time)) {
      last = time;
    }
    return last;
  }
}
