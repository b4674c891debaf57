package dev.stepgate.server.http;

import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcError;
import io.vertx.core.Future;
import io.vertx.core.Promise;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.Supplier;

/** Counts the JSON-RPC calls in progress, and refuses new ones once a shutdown has begun. */
public final class Drain {
  private final AtomicLong inProgress = new AtomicLong();
  private final Promise<Void> idle = Promise.promise();
  private volatile boolean begun;

  /** Completes when the work that was let in has ended. */
  public Future<Void> begin() {
    begun = true;
    if (inProgress.get() == 0) {
      idle.tryComplete();
    }
    return idle.future();
  }

  public boolean hasBegun() {
    return begun;
  }

  /** Starts new work, or fails with a {@link Refusal} of status 503 if a drain has begun. */
  public <T> Future<T> admit(Supplier<Future<T>> work) {
    inProgress.incrementAndGet();
    return start(work)
        .andThen(
            done -> {
              if (inProgress.decrementAndGet() == 0 && begun) {
                idle.tryComplete();
              }
            });
  }

  private <T> Future<T> start(Supplier<Future<T>> work) {
    if (begun) {
      return Future.failedFuture(
          new Refusal(503, RpcError.of(ErrorCodes.SHED, "draining", "Stepgate is shutting down")));
    }
    try {
      return work.get();
    } catch (RuntimeException | Error e) {
      return Future.failedFuture(e);
    }
  }
}
