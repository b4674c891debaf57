package dev.stepgate.transport;

import dev.stepgate.async.Timers;
import io.vertx.core.Vertx;
import io.vertx.core.internal.ContextInternal;
import java.time.Duration;
import java.time.Instant;
import java.util.concurrent.TimeUnit;

/**
 * The system's clock. Alarms go straight to Netty's event loop, which costs a third of Vert.x's
 * {@code setTimer}; that counts because every call sets one for its deadline.
 */
public record LoopTimers(Vertx vertx) implements Timers {
  @Override
  public Alarm after(Duration delay, Runnable action) {
    ContextInternal context = (ContextInternal) vertx.getOrCreateContext();
    var alarm =
        context
            .nettyEventLoop()
            .schedule(
                () -> context.emit(rung -> action.run()),
                Math.max(1, delay.toMillis()),
                TimeUnit.MILLISECONDS);
    return () -> alarm.cancel(false);
  }

  @Override
  public long nanos() {
    return System.nanoTime();
  }

  @Override
  public Instant instant() {
    return Instant.now();
  }

  @Override
  public long millis() {
    return System.currentTimeMillis();
  }
}
