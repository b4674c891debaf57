package dev.stepgate.mcp;

import static java.util.Objects.requireNonNull;

import dev.stepgate.async.EventLoops;
import dev.stepgate.async.Timers;
import dev.stepgate.protocol.RpcError;
import io.vertx.core.AsyncResult;
import io.vertx.core.Context;
import io.vertx.core.Future;
import io.vertx.core.Promise;
import java.time.Duration;
import java.util.Collections;
import java.util.List;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * A list that is read from elsewhere and kept. Once it has been asked for, it is read again every
 * 30 seconds and when it is said to have changed. If a read fails, the last list stays. Any thread
 * may use it.
 */
public final class KeptList<T> {
  private static final Logger LOG = LoggerFactory.getLogger(KeptList.class);
  private static final Duration EVERY = Duration.ofSeconds(30);
  private static final Duration LEAST_AGE = Duration.ofSeconds(1);

  /** The pause before a read for a change that was announced during the previous read. */
  private static final Duration BETWEEN_READS = Duration.ofMillis(100);

  private static final Duration WAIT_FOR_FIRST = Duration.ofSeconds(10);
  private static final Duration WAIT_WHILE_FAILING = Duration.ofMillis(300);

  private final String label;
  private final Supplier<Future<T>> source;
  private final Context home;
  private final Timers timers;
  private volatile @Nullable T last;

  /** The same as {@code last} while no change is outstanding, and otherwise null. */
  private volatile @Nullable T current;

  /** The latest read, which may not have begun or ended. */
  private @Nullable Future<T> read;

  private long readAt;
  private boolean changedMeanwhile;
  private boolean failing;

  private Timers.@Nullable Alarm routine;
  private boolean closed;

  /** {@code label} names it in the log. {@code source} is called on {@code home}. */
  public KeptList(String label, Supplier<Future<T>> source, Context home, Timers timers) {
    this.label = label;
    this.source = source;
    this.home = home;
    this.timers = timers;
  }

  /** The last list that was read, or null. It is the same object for as long as it is equal. */
  public @Nullable T last() {
    return last;
  }

  /** The list, after any read for a change. It fails only if no read has ever worked. */
  public Future<T> get() {
    T known = current;
    return known != null ? Future.succeededFuture(known) : reread();
  }

  /** As {@link #get}, but reads the list again unless the latest read is under a second old. */
  public synchronized Future<T> reread() {
    if (read == null || (read.isComplete() && timers.nanos() - readAt >= LEAST_AGE.toNanos())) {
      begin();
    }
    return EventLoops.here(requireNonNull(read));
  }

  /**
   * Waits for {@link #get} or {@link #reread}, for {@code limit} at most. Nobody waits for a read
   * that has taken too long already, so a source that hangs delays few. It never fails.
   */
  public Future<Void> settled(boolean again, Duration limit) {
    Future<T> wanted = again ? reread() : get();
    Duration left;
    synchronized (this) {
      Duration allowed = failing ? WAIT_WHILE_FAILING : last == null ? WAIT_FOR_FIRST : limit;
      left = Collections.min(List.of(limit, allowed.minusNanos(timers.nanos() - readAt)));
    }
    if (wanted.isComplete() || left.isNegative() || left.isZero()) {
      return Future.succeededFuture();
    }
    Promise<Void> over = Promise.promise();
    Timers.Alarm alarm = timers.after(left, over::tryComplete);
    wanted.onComplete(
        either -> {
          alarm.cancel();
          over.tryComplete();
        });
    return over.future();
  }

  /** The list has changed, or may have. */
  public synchronized void invalidate() {
    if (read == null) {
      return;
    }
    current = null;
    failing = false;
    if (read.isComplete()) {
      begin();
    } else {
      changedMeanwhile = true;
    }
  }

  public synchronized void close() {
    closed = true;
    if (routine != null) {
      routine.cancel();
    }
  }

  private void begin() {
    Promise<T> result = Promise.promise();
    read = result.future();
    readAt = timers.nanos();
    home.runOnContext(ignored -> fetch(result));
  }

  private void fetch(Promise<T> result) {
    synchronized (this) {
      changedMeanwhile = false;
    }
    Future.succeededFuture()
        .compose(ready -> source.get())
        .onComplete(done -> fetched(done, result));
  }

  private synchronized void fetched(AsyncResult<T> done, Promise<T> result) {
    if (done.succeeded() && !done.result().equals(last)) {
      last = done.result();
    } else if (done.failed() && !failing && !closed) {
      LOG.warn("cannot read {}: {}", label, RpcError.describe(done.cause()));
    }
    failing = done.failed();
    T known = last;
    current = changedMeanwhile ? null : known;
    if (routine != null) {
      routine.cancel();
    }
    routine =
        closed ? null : timers.after(changedMeanwhile ? BETWEEN_READS : EVERY, this::readAgain);
    if (known != null) {
      result.complete(known);
    } else {
      result.fail(done.cause());
    }
  }

  private synchronized void readAgain() {
    if (!closed && requireNonNull(read).isComplete()) {
      begin();
    }
  }
}
