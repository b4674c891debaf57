package dev.stepgate.worker.instance;

import dev.stepgate.async.Timers;
import dev.stepgate.json.Json;
import dev.stepgate.protocol.Dialect;
import dev.stepgate.worker.link.Link;
import java.time.Duration;
import org.jspecify.annotations.Nullable;

/**
 * A worker that has answered {@code initialize}, and what it said.
 *
 * @param instanceId what its health route said, if anything
 * @param greeting the params of that {@code initialize}
 * @param confirmedAt when a probe last showed that it has not restarted, by {@link Timers#nanos}
 */
public record Session(
    Link link,
    Dialect dialect,
    boolean supportsBlobRefs,
    @Nullable String instanceId,
    Json greeting,
    long confirmedAt) {
  /**
   * How long a probe is trusted although no connection stayed open. Without this, a worker that
   * closes every connection would be probed before each call.
   */
  private static final long TRUSTED_NANOS = Duration.ofSeconds(1).toNanos();

  /** Whether the worker may have restarted, or has not been told the current capabilities. */
  boolean needsCheck(Json currentGreeting, Timers timers) {
    return !greeting.equals(currentGreeting)
        || switch (link.continuity()) {
          case UNBROKEN -> false;
          case INTERRUPTED -> timers.nanos() - confirmedAt > TRUSTED_NANOS;
          case SUSPECT -> true;
        };
  }

  Session confirmed(long now) {
    return new Session(link, dialect, supportsBlobRefs, instanceId, greeting, now);
  }
}
