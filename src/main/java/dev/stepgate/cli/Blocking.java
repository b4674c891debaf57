package dev.stepgate.cli;

import static java.util.Objects.requireNonNull;

import dev.stepgate.protocol.RpcError;
import io.vertx.core.Future;
import java.util.concurrent.ExecutionException;

/** Lets a command's own thread wait for the event loops. */
final class Blocking {
  private Blocking() {}

  static <T> T await(Future<T> future) throws InterruptedException {
    try {
      return future.toCompletionStage().toCompletableFuture().get();
    } catch (ExecutionException e) {
      throw e.getCause() instanceof RuntimeException cause
          ? cause
          : new IllegalStateException(RpcError.describe(requireNonNull(e.getCause())), e);
    }
  }
}
