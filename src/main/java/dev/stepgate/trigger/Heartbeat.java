package dev.stepgate.trigger;

import io.vertx.core.Future;
import java.time.Duration;
import java.time.Instant;

/**
 * When any server last worked through its triggers. A cron time that has not fired may have passed
 * while no server ran, and is then made up for, or while its trigger was removed, and then is not.
 * The heartbeat tells the two apart.
 */
final class Heartbeat {
  private static final Duration INTERVAL = Duration.ofSeconds(15);

  private final SharedState<Instant> shared;
  private Instant nextBeat = Instant.MIN;

  Heartbeat(Triggers.Parts parts) {
    this.shared =
        new SharedState<>(
            parts,
            "heartbeat/triggers",
            Instant.EPOCH,
            stored -> Instant.parse(stored.string("at")),
            (at, out) -> out.put("at", at.toString()));
  }

  Future<Instant> last() {
    return shared.read();
  }

  /** Notes, every so often, that all times up to {@code at} are dealt with. It never fails. */
  Future<Void> beat(Instant at) {
    if (at.isBefore(nextBeat)) {
      return Future.succeededFuture();
    }
    nextBeat = at.plus(INTERVAL);
    return shared
        .change(earlier -> Future.succeededFuture(at), 1)
        .<Void>mapEmpty()
        .otherwiseEmpty();
  }
}
