package dev.stepgate.async;

import io.vertx.core.Context;
import io.vertx.core.Future;
import io.vertx.core.Vertx;
import java.util.concurrent.Callable;

/** Keeps work that grows with a payload, such as parsing or hashing it, off the event loops. */
public final class Offload {
  /** Below this size the work takes less time than the trip to another thread is worth. */
  private static final int INLINE_BYTES = 256 << 10;

  private Offload() {}

  /** For work that may be slow whatever its size. */
  public static <T> Future<T> always(Callable<T> work) {
    return sized(Long.MAX_VALUE, work);
  }

  /** Runs {@code work} in place if {@code bytes} is small, else on a worker thread. */
  public static <T> Future<T> sized(long bytes, Callable<T> work) {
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
}
