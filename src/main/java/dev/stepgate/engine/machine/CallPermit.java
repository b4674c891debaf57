package dev.stepgate.engine.machine;

import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * The {@code maxConcurrency} permit of one call in flight. While the call waits for a run, other
 * steps may use the permit. Otherwise a step could hold the permit that its own subflow needs.
 */
public final class CallPermit {
  /** One wait of the call for a run. */
  public final class Wait {
    private final @Nullable RunMachine awaited;

    private Wait(@Nullable RunMachine awaited) {
      this.awaited = awaited;
    }

    /**
     * Takes the permit back without waiting, because a wait here would delay a timeout. Usually the
     * awaited run has just freed a permit. If not, the limit is exceeded until some step ends.
     */
    public void end() {
      if (awaited != null) {
        awaited.waits.remove(this);
      }
      if (waits.remove(this) && waits.isEmpty()) {
        run.permits().take();
      }
    }
  }

  private final RunMachine run;
  private final List<Wait> waits = new ArrayList<>(0);

  private CallPermit(RunMachine run) {
    this.run = run;
  }

  static CallPermit take(RunMachine run) {
    run.permits().take();
    return new CallPermit(run);
  }

  /** {@code awaited} is null for a run of another tree. */
  public Wait lendFor(@Nullable RunMachine awaited) {
    giveBackUnlessLent();
    Wait wait = new Wait(awaited);
    waits.add(wait);
    if (awaited != null) {
      awaited.waits.add(wait);
    }
    return wait;
  }

  /** The call is over, and a wait that ends later takes nothing back. */
  void release() {
    giveBackUnlessLent();
    waits.clear();
  }

  private void giveBackUnlessLent() {
    if (waits.isEmpty()) {
      run.scheduler().giveBack(run.permits());
    }
  }
}
