package dev.stepgate.worker.instance;

import dev.stepgate.async.Timers;
import dev.stepgate.component.Backoff;
import dev.stepgate.worker.balance.Slots;
import io.vertx.core.Context;
import java.time.Duration;
import java.util.concurrent.atomic.AtomicInteger;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Sets an instance aside while its calls get lost or its probes fail, for longer each time. */
public final class Ejection {
  private static final Logger LOG = LoggerFactory.getLogger(Ejection.class);
  private static final int LOSSES_TO_EJECT = 5;
  private static final Backoff TIME_OUT =
      new Backoff.Exponential(Duration.ofSeconds(10), Duration.ofMinutes(5), 2);

  private final Instance instance;
  private final Slots slots;
  private final Timers timers;
  private final Context home;
  private final AtomicInteger lossesInARow = new AtomicInteger();
  private volatile int ejectionsInARow;
  private Timers.@Nullable Alarm timeOut;

  Ejection(Instance instance, Slots slots, Timers timers, Context home) {
    this.instance = instance;
    this.slots = slots;
    this.timers = timers;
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
    slots.noteError(instance, why);
    if (lossesInARow.incrementAndGet() >= LOSSES_TO_EJECT) {
      lossesInARow.set(0);
      home.runOnContext(ignored -> ejectForErrors(why));
    }
  }

  /** Takes what the probes say: a problem, or null if there is none. */
  void probed(@Nullable String problem) {
    if (problem != null) {
      eject(problem);
    } else if (timeOut == null) {
      slots.readmit(instance);
    }
  }

  void forget() {
    lossesInARow.set(0);
    if (timeOut != null) {
      timeOut.cancel();
      timeOut = null;
    }
  }

  private void ejectForErrors(String why) {
    if (timeOut == null && eject(why)) {
      int ejections = ejectionsInARow + 1;
      ejectionsInARow = ejections;
      timeOut =
          timers.after(
              TIME_OUT.delay(ejections),
              () -> {
                timeOut = null;
                slots.readmit(instance);
              });
    }
  }

  private boolean eject(String why) {
    boolean ejected = slots.eject(instance, why);
    if (ejected) {
      LOG.warn("worker {} is set aside: {}", instance.name(), why);
    }
    return ejected;
  }
}
