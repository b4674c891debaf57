package dev.stepgate.async;

import io.vertx.core.Vertx;
import io.vertx.core.internal.ContextInternal;
import java.time.Duration;
import java.time.Instant;
import java.util.concurrent.TimeUnit;

/**
 * The real clock. Alarms go directly to Netty's event loop, which is cheaper than Vert.x's timers.
 * That matters because every call sets one.
 */
record LoopTimers(Vertx vertx) implements Timers {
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
