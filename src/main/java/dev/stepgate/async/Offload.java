package dev.stepgate.async;

import dev.stepgate.memory.MessagePool;
import dev.stepgate.memory.Reservation;
import io.vertx.core.Context;
import io.vertx.core.Future;
import io.vertx.core.Vertx;
import io.vertx.core.shareddata.Shareable;
import java.util.concurrent.Callable;
import java.util.function.Function;

/**
 * Keeps work that grows with a payload, such as parsing or hashing it, off the event loops. Small
 * work runs in place. Large work that copies its payload first waits for the scratch pool.
 */
public final class Offload {
  /** Below this size the work takes less time than the trip to another thread is worth. */
  private static final int INLINE_BYTES = 256 << 10;

  /** A tree of small values takes about this many times the memory of its text. */
  private static final int WORKING_COPIES = 16;

  /** What a store needs to write a value: the value, and the driver's or the cipher's copy. */
  private static final int STORING_COPIES = 2;

  private static final String SCRATCH = "stepgate.scratch";

  private record Scratch(MessagePool pool) implements Shareable {}

  private Offload() {}

  /** Has the work on the worker threads of {@code vertx} count against that pool. */
  public static void limit(Vertx vertx, MessagePool scratch) {
    vertx.sharedData().getLocalMap(SCRATCH).put(SCRATCH, new Scratch(scratch));
  }

  /** Whether work on that many bytes runs in place. */
  public static boolean isInline(long bytes) {
    return bytes <= INLINE_BYTES;
  }

  /** For work that may be slow whatever its size, and needs little memory or has reserved it. */
  public static <T> Future<T> always(Callable<T> work) {
    return scanning(Long.MAX_VALUE, work);
  }

  /** For work that only reads that many bytes, or has reserved the memory for its copies. */
  public static <T> Future<T> scanning(long bytes, Callable<T> work) {
    Context loop = bytes > INLINE_BYTES ? Vertx.currentContext() : null;
    if (loop != null) {
      return loop.executeBlocking(work, false);
    }
    try {
      return Future.succeededFuture(work.call());
    } catch (Exception e) {
      return Future.failedFuture(e);
    }
  }

  /** For work that copies that many bytes or takes them apart. */
  public static <T> Future<T> sized(long bytes, Callable<T> work) {
    return bytes > INLINE_BYTES
        ? sizedThen(bytes, work, Future::succeededFuture)
        : scanning(bytes, work);
  }

  /** As {@link #sized}, for work that may be slow even when it is small. */
  public static <T> Future<T> slow(long bytes, Callable<T> work) {
    return bytes > INLINE_BYTES ? sized(bytes, work) : always(work);
  }

  /**
   * As {@link #sized}, and the result stays counted until {@code store} is done with it. That must
   * not wait for memory itself.
   */
  public static <T, R> Future<R> sizedThen(
      long bytes, Callable<T> work, Function<T, Future<R>> store) {
    Context loop = bytes > INLINE_BYTES ? Vertx.currentContext() : null;
    Scratch scratch =
        loop == null
            ? null
            : loop.owner().sharedData().<String, Scratch>getLocalMap(SCRATCH).get(SCRATCH);
    Reservation memory =
        scratch == null ? Reservation.uncounted() : scratch.pool().newReservation();
    // Reserve at most half of the pool. Large holders cannot fill it to the end, so only one such
    // piece of work runs at a time, and commits and reads of the store still fit beside it.
    long working =
        Math.min(WORKING_COPIES * bytes, scratch == null ? 0 : scratch.pool().size() / 2);
    return memory
        .resize(Math.max(working, STORING_COPIES * bytes))
        .compose(room -> scanning(bytes, work))
        .compose(
            result -> {
              memory.set(Math.min(memory.bytes(), STORING_COPIES * bytes));
              return store.apply(result);
            })
        .andThen(done -> memory.close());
  }
}
