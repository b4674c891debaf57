package dev.stepgate.store.sql;

import io.vertx.core.Future;
import java.util.List;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/**
 * Runs SQL whose parameters are written {@code $1}, {@code $2}. Futures complete on the caller's
 * event loop, and fail with an {@link RpcException} of code {@code SHED} if the database does.
 * Until the first write, which opens it, they fail with the cause itself.
 */
interface Database {
  /** Statements inside one transaction. */
  interface Transaction {
    Future<List<Row>> query(String sql, @Nullable Object... arguments);

    /** Runs a statement once for each list of arguments, and returns how many rows each changed. */
    Future<int[]> batch(String sql, List<Object[]> arguments);

    /** Returns how many rows it changed. */
    default Future<Integer> update(String sql, @Nullable Object... arguments) {
      return batch(sql, List.<Object[]>of(arguments)).map(counts -> counts[0]);
    }
  }

  Future<List<Row>> read(String sql, @Nullable Object... arguments);

  /**
   * Runs the work in a transaction, and succeeds once that is durable. The work may run on any
   * thread, and may wait only for its own statements.
   */
  <T> Future<T> write(Function<Transaction, Future<T>> work);

  /**
   * A write that has to succeed on a full disk too, as it makes room or is needed to start. It may
   * run twice.
   */
  default <T> Future<T> writeUsingReserve(Function<Transaction, Future<T>> work) {
    return write(work);
  }

  Future<Void> close();
}
