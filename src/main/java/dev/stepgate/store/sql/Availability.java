package dev.stepgate.store.sql;

import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RpcException;
import dev.stepgate.store.UnusableStore;
import io.vertx.core.Context;
import io.vertx.core.Future;
import io.vertx.core.Vertx;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicBoolean;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Turns database failures into {@code SHED} errors, and logs the start and the end of an outage.
 */
final class Availability {
  private static final Logger LOG = LoggerFactory.getLogger(Availability.class);

  private final AtomicBoolean failing = new AtomicBoolean();
  private volatile boolean isOpen;

  /** Delivers a result on the calling event loop, whichever thread completes it. */
  static <T> Future<T> onCaller(CompletableFuture<T> result) {
    Context caller = Vertx.currentContext();
    return caller == null
        ? Future.fromCompletionStage(result)
        : Future.fromCompletionStage(result, caller);
  }

  void wrote() {
    isOpen = true;
    if (failing.get() && failing.getAndSet(false)) {
      LOG.info("the store works again");
    }
  }

  /**
   * Converts a failure to {@code SHED}. Our own errors, and failures while opening, stay as they
   * are.
   */
  Throwable refusal(Throwable failure) {
    if (!isOpen || failure instanceof RpcException || failure instanceof UnusableStore) {
      return failure;
    }
    String why = RpcError.describe(failure);
    if (!failing.getAndSet(true)) {
      LOG.error("the store fails; new runs are refused and open ones wait: {}", why);
    }
    return new RpcException(
        ErrorCodes.SHED, "storeUnavailable", "the store is full or unreachable: " + why);
  }

  static RpcException overloaded() {
    return new RpcException(
        ErrorCodes.SHED, "storeUnavailable", "the store has too much waiting, or has been closed");
  }
}
