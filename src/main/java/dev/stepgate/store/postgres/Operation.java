package dev.stepgate.store.postgres;

import dev.stepgate.transport.VertxInternals;
import io.vertx.core.AsyncResult;
import io.vertx.core.Future;
import io.vertx.sqlclient.SqlConnection;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.atomic.AtomicReference;
import org.jspecify.annotations.Nullable;

/**
 * A read or a transaction, from the request for a connection to its result. Any thread may use it.
 */
final class Operation<T> {
  private final PrimaryPool.Work<T> work;
  private final long tick;
  private final CompletableFuture<T> result = new CompletableFuture<>();
  private final AtomicReference<@Nullable SqlConnection> held = new AtomicReference<>();

  Operation(PrimaryPool.Work<T> work, long tick) {
    this.work = work;
    this.tick = tick;
  }

  /** When it was asked for, in heartbeats. */
  long tick() {
    return tick;
  }

  CompletableFuture<T> result() {
    return result;
  }

  Future<T> runOn(SqlConnection connection) {
    held.set(connection);
    return (result.isDone()
            ? Future.<T>failedFuture("given up")
            : work.run(connection, result::isDone))
        .andThen(done -> held.set(null));
  }

  void finish(AsyncResult<T> outcome) {
    if (outcome.succeeded()) {
      result.complete(outcome.result());
    } else {
      result.completeExceptionally(outcome.cause());
    }
  }

  /** Fails it, and closes its connection so that the server rolls back. */
  void giveUp(Throwable reason) {
    result.completeExceptionally(reason);
    SqlConnection stuck = held.getAndSet(null);
    if (stuck != null) {
      VertxInternals.closeSocket(stuck);
    }
  }
}
