package dev.stepgate.server;

import dev.stepgate.async.Timers;
import io.vertx.core.http.HttpMethod;
import java.time.Duration;

/**
 * A server's first seconds, in which it warms up and {@code /readyz} waits. They end early if work
 * comes all the same, since the warm-up would only take CPU from that.
 */
public final class WarmUpTime {
  public static final Duration MAX = Duration.ofSeconds(5);

  private final Timers timers;
  private volatile long endsAt;
  private volatile boolean over;

  public WarmUpTime(boolean wanted, Timers timers) {
    this.timers = timers;
    this.over = !wanted;
    begin();
  }

  /** Starts the clock anew. Call it as the server begins to listen. */
  public void begin() {
    endsAt = timers.nanos() + MAX.toNanos();
  }

  public Duration left() {
    return over ? Duration.ZERO : Duration.ofNanos(Math.max(0, endsAt - timers.nanos()));
  }

  /** Probes and scrapes do not count as work. */
  public void noteRequest(HttpMethod method) {
    if (!over && method.equals(HttpMethod.POST)) {
      end();
    }
  }

  public void end() {
    over = true;
  }
}
