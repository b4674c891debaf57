package dev.stepgate.pool;

import static java.util.Objects.requireNonNull;

import dev.stepgate.async.Timers;
import dev.stepgate.component.Backoff;
import dev.stepgate.component.Call;
import dev.stepgate.component.Outcome;
import io.vertx.core.Future;
import io.vertx.core.Promise;
import java.time.Duration;
import java.util.concurrent.ThreadLocalRandom;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;

/**
 * Takes one attempt of a call through a {@link Pool}. This class does the waiting; a subclass
 * speaks the protocol, in {@link #send}. Everything happens on the call's event loop.
 *
 * <pre>
 *   run()
 *     |          gets a slot                 finish()
 *     +-> QUEUED -------------> SENDING -------------------> ENDED
 *          ^  ^                  |   |
 *          |  +-- placeAgain() --+   | retryWhenLessBusy()
 *          |                         v
 *          +--- the pause is over -- PAUSED
 * </pre>
 *
 * <p>A QUEUED call also ends if it is cancelled, the queue is full, its {@code queueTimeout}
 * passes, or the pool has no usable instance or closes. Going back to QUEUED spends no retry,
 * because no instance has taken the call.
 */
public abstract class Placement<M extends Member> {
  private static final Backoff BUSY_PAUSE =
      new Backoff.Exponential(Duration.ofMillis(50), Duration.ofSeconds(2), 2);

  protected final Call call;

  private final Timers timers;
  private final long startedAt;
  private final Promise<Outcome> outcome = Promise.promise();
  private Pool<M> pool;
  private int timesBusy;
  private @Nullable String pinned;

  protected Placement(Pool<M> pool, Call call) {
    this.pool = pool;
    this.call = call;
    this.timers = pool.timers();
    this.startedAt = timers.nanos();
  }

  public final Future<Outcome> run() {
    place(call.avoid(), startedAt);
    return outcome.future();
  }

  /**
   * As {@link #run}, for a call that goes on with work which only that instance knows of. It has
   * queued once already, so it does not queue again while the instance is usable, unless slots are
   * shared.
   */
  public final Future<Outcome> continueOn(String instance) {
    Slot<M> slot = pool.acquireOn(instance);
    if (slot == null) {
      pinned = instance;
      return run();
    }
    send(slot);
    return outcome.future();
  }

  /**
   * Sends the call to the slot's instance. In the end it must release the slot, and then call one
   * of {@link #finish}, {@link #placeAgain} and {@link #retryWhenLessBusy}.
   */
  protected abstract void send(Slot<M> slot);

  /** Which instances may take the call; null for all. It is tested under the pool's lock. */
  protected @Nullable Predicate<M> suitable() {
    return null;
  }

  protected final void finish(Outcome result) {
    outcome.complete(result);
  }

  /** The call never reached this instance: it asks for a slot again, on another if there is one. */
  protected final void placeAgain(M avoid) {
    place(avoid.name(), timers.nanos());
  }

  /**
   * The instance said that it is busy. The call is placed again after a pause, or fails if the
   * pause would outlast the time that it may wait.
   *
   * @param evidence how the instance said so, for the error message; for example "HTTP 429"
   * @param retryAfter the least pause that the instance asked for
   */
  protected final void retryWhenLessBusy(
      M instance, String evidence, @Nullable Duration retryAfter) {
    pool.noteBusy(instance, evidence);
    Duration least = BUSY_PAUSE.jittered(++timesBusy, ThreadLocalRandom.current().nextDouble());
    Duration pause = retryAfter == null || retryAfter.compareTo(least) < 0 ? least : retryAfter;
    if (pause.compareTo(timeLeftAt(timers.nanos())) < 0) {
      timers.pause(pause, call.cancellation()).onComplete(over -> placeAgain(instance));
    } else if (!call.origin().isStep()) {
      finish(
          new Outcome.Failure(
              pool.refusals().queueTimedOut().error(), Outcome.Cause.SHED, instance.name(), pause));
    } else {
      finish(
          new Outcome.Failure(
              pool.refusals().staysBusy(instance, evidence),
              Outcome.Cause.UNSENT,
              instance.name(),
              Duration.ZERO));
    }
  }

  private void place(@Nullable String avoid, long now) {
    if (call.cancellation().isCancelled()) {
      finish(Outcome.cancelled());
      return;
    }
    Future<Acquisition<M>> asked =
        pool.acquire(
            call, avoid, pinned == null ? suitable() : this::isPinnedOrGone, timeLeftAt(now));
    boolean queued = !asked.isComplete();
    asked.onSuccess(
        answer -> {
          if (answer instanceof Slot<M> slot) {
            pool.meters().recordWait(queued ? timers.nanos() - now : 0);
            send(slot);
          } else if (answer instanceof Acquisition.Moved<M> moved) {
            pool = moved.successor();
            place(avoid, now);
          } else {
            finish(((Acquisition.Denied<M>) answer).failure());
          }
        });
  }

  private boolean isPinnedOrGone(M instance) {
    return instance.name().equals(pinned) || !pool.isInUse(requireNonNull(pinned));
  }

  private Duration timeLeftAt(long now) {
    PoolLimits limits = pool.limits();
    Duration allowed = call.origin().isStep() ? limits.timeout() : limits.queueTimeout();
    return allowed.minusNanos(now - startedAt);
  }
}
