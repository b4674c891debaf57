package dev.stepgate.async;

import io.vertx.core.Future;
import io.vertx.core.Promise;
import java.time.Duration;
import java.util.Iterator;
import java.util.LinkedHashSet;
import java.util.Set;
import java.util.function.Supplier;

/** Lets a number of pieces of work go on at once, from any event loop. Others wait in order. */
public final class Turns {
  private final Timers timers;
  private final int maxWaiting;
  private final Duration maxWait;
  private final Supplier<RuntimeException> refusal;
  private final Set<Promise<Void>> waiting = new LinkedHashSet<>();
  private long free;

  /** Work fails with the {@code refusal} if it finds the queue full, or has waited for too long. */
  public Turns(
      long atOnce,
      int maxWaiting,
      Timers timers,
      Duration maxWait,
      Supplier<RuntimeException> refusal) {
    this.free = atOnce;
    this.maxWaiting = maxWaiting;
    this.timers = timers;
    this.maxWait = maxWait;
    this.refusal = refusal;
  }

  public <T> Future<T> take(Supplier<Future<T>> work) {
    return await()
        .compose(
            turn ->
                Future.succeededFuture().compose(ready -> work.get()).andThen(done -> passOn()));
  }

  /** For work that first waits in another queue. It is refused if that has taken too long. */
  public <T> Supplier<Future<T>> takeLater(Supplier<Future<T>> work) {
    long deadline = timers.nanos() + maxWait.toNanos();
    return () -> timers.nanos() - deadline > 0 ? Future.failedFuture(refusal.get()) : take(work);
  }

  private synchronized Future<Void> await() {
    if (free > 0) {
      free--;
      return Future.succeededFuture();
    } else if (waiting.size() >= maxWaiting) {
      return Future.failedFuture(refusal.get());
    }
    Promise<Void> turn = Promise.promise();
    waiting.add(turn);
    Timers.Alarm late = timers.after(maxWait, () -> giveUp(turn));
    return EventLoops.here(turn.future()).andThen(over -> late.cancel());
  }

  private synchronized void giveUp(Promise<Void> turn) {
    if (waiting.remove(turn)) {
      turn.fail(refusal.get());
    }
  }

  private synchronized void passOn() {
    Iterator<Promise<Void>> first = waiting.iterator();
    if (first.hasNext()) {
      Promise<Void> turn = first.next();
      first.remove();
      turn.complete();
    } else {
      free++;
    }
  }
}
