package dev.stepgate.mcp;

import static java.util.Objects.requireNonNull;

import dev.stepgate.async.Timers;
import java.time.Duration;
import org.jspecify.annotations.Nullable;

/** A time limit that stands still while a call waits for a client's answers. It is for one loop. */
final class Deadline {
  private final Timers timers;
  private final Runnable passed;
  private Timers.@Nullable Alarm alarm;
  private long nanosLeft;
  private long runningSince;
  private int pauses;

  Deadline(Duration limit, Timers timers, Runnable passed) {
    this.timers = timers;
    this.passed = passed;
    this.nanosLeft = limit.toNanos();
    run();
  }

  /** Stops the clock until {@link #resume} has been called as often. */
  void pause() {
    if (pauses++ == 0) {
      requireNonNull(alarm).cancel();
      nanosLeft = Math.max(0, nanosLeft - (timers.nanos() - runningSince));
    }
  }

  void resume() {
    if (--pauses == 0) {
      run();
    }
  }

  private void run() {
    runningSince = timers.nanos();
    alarm = timers.after(Duration.ofNanos(nanosLeft), passed);
  }
}
