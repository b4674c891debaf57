package dev.stepgate.pool;

import dev.stepgate.async.Timers;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** How long a pool has been without a usable instance, and why. The pool's lock guards it. */
final class Outage {
  private static final int MAX_WATCHERS = 1024;

  private final Duration grace;
  private final Timers timers;
  private final Runnable graceOver;
  private final List<Runnable> watchers = new ArrayList<>();
  private String reason = "none has been found yet";
  private boolean settled;
  private @Nullable Long since;
  private Timers.@Nullable Alarm alarm;

  Outage(Duration grace, Timers timers, Runnable graceOver) {
    this.grace = grace;
    this.timers = timers;
    this.graceOver = graceOver;
  }

  /** While an instance is starting, an outage neither begins nor ends. */
  void update(boolean usable, boolean starting) {
    if (usable && alarm != null) {
      alarm.cancel();
      alarm = null;
      since = null;
    } else if (!usable && !starting && since == null) {
      since = timers.nanos();
      alarm = timers.after(grace, graceOver);
    }
    settled = usable || !starting;
    if (settled) {
      watchers.forEach(Runnable::run);
      watchers.clear();
    }
  }

  /** Runs {@code watcher} once an instance is usable or none is starting. */
  void whenSettled(Runnable watcher) {
    if (settled || watchers.size() >= MAX_WATCHERS) {
      watcher.run();
    } else {
      watchers.add(watcher);
    }
  }

  void setReason(String why) {
    reason = why;
  }

  String reason() {
    return reason;
  }

  boolean isPastGrace() {
    return since != null && timers.nanos() - since >= grace.toNanos();
  }
}
