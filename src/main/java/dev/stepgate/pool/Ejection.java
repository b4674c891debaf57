package dev.stepgate.pool;

import dev.stepgate.async.Timers;
import dev.stepgate.component.Backoff;
import io.vertx.core.Context;
import java.time.Duration;
import java.util.concurrent.atomic.AtomicInteger;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Ejects one instance (stops giving it calls) while it seems ill. Five lost calls in a row eject it
 * for 10 seconds, and for twice as long each further time, up to 5 minutes. Failing probes eject it
 * until one succeeds.
 *
 * <p>Methods must be called on the instance's own event loop, {@code home}, unless they say
 * otherwise.
 */
public final class Ejection<M extends Member> {
  private static final Logger LOG = LoggerFactory.getLogger(Ejection.class);
  private static final int LOSSES_TO_EJECT = 5;
  private static final Backoff EJECTION_TIME =
      new Backoff.Exponential(Duration.ofSeconds(10), Duration.ofMinutes(5), 2);

  private final M instance;
  private final Pool<M> pool;
  private final Timers timers;
  private final Context home;
  private final AtomicInteger lossesInARow = new AtomicInteger();
  private volatile int ejectionsInARow;
  private Timers.@Nullable Alarm readmission;

  public Ejection(M instance, Pool<M> pool, Context home) {
    this.instance = instance;
    this.pool = pool;
    this.timers = pool.timers();
    this.home = home;
  }

  /** From any loop: the worker answered a call, if only with an error. */
  public void answered() {
    if (lossesInARow.get() != 0 || ejectionsInARow != 0) {
      lossesInARow.set(0);
      ejectionsInARow = 0;
    }
  }

  /** From any loop: a call got no usable answer. */
  public void lost(String why) {
    pool.roster().noteError(instance, why);
    if (lossesInARow.incrementAndGet() >= LOSSES_TO_EJECT) {
      lossesInARow.set(0);
      home.runOnContext(ignored -> ejectForErrors(why));
    }
  }

  /** Takes what the probes say: a problem, or null if there is none. */
  public void probed(@Nullable String problem) {
    if (problem != null) {
      eject(problem);
    } else if (readmission == null) {
      pool.roster().readmit(instance);
    }
  }

  /** Starts afresh, because the instance is down or closed. */
  public void reset() {
    lossesInARow.set(0);
    if (readmission != null) {
      readmission.cancel();
      readmission = null;
    }
  }

  private void ejectForErrors(String why) {
    if (readmission == null && eject(why)) {
      int ejections = ejectionsInARow + 1;
      ejectionsInARow = ejections;
      readmission =
          timers.after(
              EJECTION_TIME.delay(ejections),
              () -> {
                readmission = null;
                pool.roster().readmit(instance);
              });
    }
  }

  private boolean eject(String why) {
    boolean ejected = pool.roster().eject(instance, why);
    if (ejected) {
      LOG.warn("worker {} is set aside: {}", instance.name(), why);
    }
    return ejected;
  }
}
