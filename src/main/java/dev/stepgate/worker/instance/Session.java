package dev.stepgate.worker.instance;

import dev.stepgate.async.Timers;
import dev.stepgate.json.Json;
import dev.stepgate.protocol.Dialect;
import dev.stepgate.worker.link.Link;
import java.time.Duration;
import org.jspecify.annotations.Nullable;

/**
 * A worker that has been greeted.
 *
 * @param instanceId what its health route said, if anything
 * @param greeting the params of that {@code initialize}
 * @param confirmedAt when it was last known to be this process, by {@link Timers#nanos}
 */
public record Session(
    Link link,
    Dialect dialect,
    boolean supportsBlobRefs,
    @Nullable String instanceId,
    Json greeting,
    long confirmedAt) {
  /** Spares workers that close every connection a probe before each call. */
  private static final long TRUSTED_NANOS = Duration.ofSeconds(1).toNanos();

  boolean needsCheck(Json currentGreeting, Timers timers) {
    return !greeting.equals(currentGreeting)
        || switch (link.sight()) {
          case UNBROKEN -> false;
          case INTERRUPTED -> timers.nanos() - confirmedAt > TRUSTED_NANOS;
          case SUSPECT -> true;
        };
  }

  Session confirmed(long now) {
    return new Session(link, dialect, supportsBlobRefs, instanceId, greeting, now);
  }
}
