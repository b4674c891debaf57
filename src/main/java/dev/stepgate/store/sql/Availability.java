package dev.stepgate.store.sql;

import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RpcException;
import dev.stepgate.store.StoreHealth;
import dev.stepgate.store.UnusableStore;
import io.vertx.core.Context;
import io.vertx.core.Future;
import io.vertx.core.Vertx;
import java.util.concurrent.CompletableFuture;

/** Turns database failures into {@code SHED} errors, and reports them to the store's health. */
final class Availability {

  private final StoreHealth health;
  private volatile boolean isOpen;

  Availability(StoreHealth health) {
    this.health = health;
  }

  /** Delivers a result on the calling event loop, whichever thread completes it. */
  static <T> Future<T> onCaller(CompletableFuture<T> result) {
    Context caller = Vertx.currentContext();
    return caller == null
        ? Future.fromCompletionStage(result)
        : Future.fromCompletionStage(result, caller);
  }

  void wrote() {
    isOpen = true;
    health.wrote();
  }

  /**
   * Converts a failure to {@code SHED}. Our own errors, and failures while opening, stay as they
   * are.
   */
  Throwable refusal(Throwable failure, StoreHealth.Fault fault) {
    if (!isOpen || failure instanceof RpcException || failure instanceof UnusableStore) {
      return failure;
    }
    return health.refuse(fault, RpcError.describe(failure));
  }

  static RpcException overloaded() {
    return new RpcException(
        ErrorCodes.SHED, "storeUnavailable", "the store has too much waiting, or has been closed");
  }
}
