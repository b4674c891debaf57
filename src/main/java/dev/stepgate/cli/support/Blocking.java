package dev.stepgate.cli.support;

import static java.util.Objects.requireNonNull;

import dev.stepgate.protocol.RpcError;
import io.vertx.core.Future;
import java.util.concurrent.ExecutionException;

/** Lets a command's own thread wait for the event loops. */
public final class Blocking {
  private Blocking() {}

  public static <T> T await(Future<T> future) throws InterruptedException {
    try {
      return future.toCompletionStage().toCompletableFuture().get();
    } catch (ExecutionException e) {
      throw e.getCause() instanceof RuntimeException cause
          ? cause
          : new IllegalStateException(RpcError.describe(requireNonNull(e.getCause())), e);
    }
  }
}
