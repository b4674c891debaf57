package dev.stepgate.store.postgres;

import io.vertx.core.Vertx;
import java.time.Duration;

/** A timer that can be set from any thread, and that tests can move by hand. */
public interface Watchdog {
  /** Returns what disarms it. */
  Runnable arm(Duration delay, Runnable action);

  static Watchdog of(Vertx vertx) {
    return (delay, action) -> {
      long timer = vertx.setTimer(delay.toMillis(), fired -> action.run());
      return () -> vertx.cancelTimer(timer);
    };
  }
}
