package dev.stepgate.server.connection;

import io.micrometer.core.instrument.Gauge;
import io.micrometer.core.instrument.MeterRegistry;
import io.vertx.core.Vertx;
import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicLongArray;
import java.util.stream.IntStream;

/** How late the event loops run what is due: the worst of the last few seconds. */
public final class LoopLag {
  private static final long PERIOD_MILLIS = 500;
  private static final int SAMPLES = 30;

  private final List<AtomicLongArray> byLoop = new CopyOnWriteArrayList<>();

  public LoopLag(MeterRegistry registry) {
    Gauge.builder("stepgate.event.loop.lag", this::worstSeconds)
        .baseUnit("seconds")
        .description("The longest delay of any event loop in the last 15 seconds")
        .register(registry);
  }

  /** Samples the calling loop until its verticle is undeployed. */
  public void watch(Vertx vertx) {
    var samples = new AtomicLongArray(SAMPLES);
    byLoop.add(samples);
    sample(vertx, samples, 0);
  }

  private void sample(Vertx vertx, AtomicLongArray samples, int index) {
    long due = System.nanoTime() + TimeUnit.MILLISECONDS.toNanos(PERIOD_MILLIS);
    vertx.setTimer(
        PERIOD_MILLIS,
        fired -> {
          samples.set(index, Math.max(0, System.nanoTime() - due));
          sample(vertx, samples, (index + 1) % SAMPLES);
        });
  }

  private double worstSeconds() {
    return byLoop.stream()
            .flatMapToLong(samples -> IntStream.range(0, SAMPLES).mapToLong(samples::get))
            .max()
            .orElse(0)
        / 1e9;
  }
}
