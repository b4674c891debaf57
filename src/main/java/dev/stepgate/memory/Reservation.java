package dev.stepgate.memory;

import io.vertx.core.Future;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/**
 * Bytes that one piece of work holds in a pool. It starts empty. Resize it before allocating, and
 * close it when the data is no longer referenced:
 *
 * <pre>{@code
 * Reservation memory = pool.newReservation();
 * return memory.resize(length).compose(room -> readAndSend()).andThen(done -> memory.close());
 * }</pre>
 *
 * <p>Any thread may use it, but it has one owner, who has one resize under way at a time.
 */
public final class Reservation implements AutoCloseable {
  /** Ends a {@link #reading} that has to wait for room. */
  static final class Outgrown extends MemoryException.Busy {
    private final transient Reservation reservation;
    private final long bytes;

    private Outgrown(Reservation reservation, long bytes) {
      super("there is no memory for this read now; try again");
      this.reservation = reservation;
      this.bytes = bytes;
    }
  }

  private final Source source;
  private long bytes;

  /** The sum of what the current {@link #reading} has required. */
  private long required;

  private @Nullable Waiter waiter;
  private boolean closed;

  Reservation(Source source) {
    this.source = source;
  }

  /** One that no pool counts, for data that is small or is counted elsewhere. */
  public static Reservation uncounted() {
    return new Reservation(Source.UNCOUNTED);
  }

  /** A new, empty reservation in the same place. */
  public Reservation sibling() {
    return new Reservation(source);
  }

  public synchronized long bytes() {
    return bytes;
  }

  /** Changes the size if that needs no wait. Shrinking always works. */
  public synchronized boolean tryResize(long wanted) {
    if (wanted <= bytes) {
      set(wanted);
      return true;
    } else if (closed || !source.tryTake(bytes, wanted - bytes)) {
      return false;
    }
    bytes = wanted;
    return true;
  }

  /**
   * Changes the size once there is room. While it waits it holds nothing, so two holders never wait
   * for each other. More than the pool can give counts as all that it can give. The future fails
   * with a {@link MemoryException}, also if the reservation is closed meanwhile.
   */
  public synchronized Future<Void> resize(long wanted) {
    long size = Math.min(wanted, source.largest());
    if (tryResize(size)) {
      return Future.succeededFuture();
    } else if (closed) {
      return Future.failedFuture(abandoned());
    }
    set(0);
    Waiter waiting = new Waiter(size);
    waiter = waiting;
    source.enqueue(waiting);
    return waiting.outcome.future().compose(granted -> keep(waiting));
  }

  private synchronized Future<Void> keep(Waiter granted) {
    waiter = null;
    if (closed) {
      source.adjust(-granted.bytes);
      return Future.failedFuture(abandoned());
    }
    bytes += granted.bytes;
    return Future.succeededFuture();
  }

  /** Changes the size whether or not there is room, for data that already exists. */
  public synchronized void set(long size) {
    if (!closed && size != bytes) {
      source.adjust(size - bytes);
      bytes = size;
    }
  }

  /**
   * Makes a read whose size becomes known only on the way. The read calls {@link #require} before
   * each allocation. If there is no room, it is dropped, and made again from the start once there
   * is. Afterwards the reservation holds what the read required, and nothing from before.
   */
  public <T> Future<T> reading(Supplier<Future<T>> read) {
    return reading(read, 1);
  }

  private <T> Future<T> reading(Supplier<Future<T>> read, int growth) {
    synchronized (this) {
      required = 0;
    }
    return Future.succeededFuture()
        .compose(ready -> read.get())
        .transform(
            done -> {
              if (done.cause() instanceof Outgrown outgrown && outgrown.reservation == this) {
                // Doubling keeps the number of tries small.
                return resize(growth * outgrown.bytes).compose(room -> reading(read, 2));
              }
              keepRequired(done.succeeded());
              return done.succeeded()
                  ? Future.succeededFuture(done.result())
                  : Future.failedFuture(done.cause());
            });
  }

  private synchronized void keepRequired(boolean succeeded) {
    set(succeeded ? Math.min(required, bytes) : 0);
  }

  /**
   * Within {@link #reading}, adds to what the read holds, or subtracts from it. The exception that
   * it throws when there is no room must reach {@code reading}.
   */
  public synchronized void require(long moreBytes) {
    required += moreBytes;
    long size = Math.min(required, source.largest());
    if (size > bytes && !tryResize(size)) {
      throw new Outgrown(this, size);
    }
  }

  /** Gives the bytes back, and ends a wait. It may be repeated. */
  @Override
  public synchronized void close() {
    set(0);
    closed = true;
    if (waiter != null) {
      source.withdraw(waiter);
    }
  }

  static MemoryException abandoned() {
    return new MemoryException.Busy("the work ended while it waited for memory");
  }
}
