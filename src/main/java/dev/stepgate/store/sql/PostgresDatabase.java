package dev.stepgate.store.sql;

import dev.stepgate.protocol.RpcError;
import dev.stepgate.store.StoreHealth;
import dev.stepgate.store.postgres.PrimaryPool;
import dev.stepgate.transport.Buffers;
import io.vertx.core.Future;
import io.vertx.core.buffer.Buffer;
import io.vertx.pgclient.PgException;
import io.vertx.sqlclient.RowSet;
import io.vertx.sqlclient.SqlConnection;
import io.vertx.sqlclient.Tuple;
import java.io.IOException;
import java.util.List;
import java.util.Objects;
import java.util.Set;
import java.util.concurrent.TimeoutException;
import java.util.function.BooleanSupplier;
import java.util.function.Function;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** Statements and transactions on PostgreSQL. */
final class PostgresDatabase implements Database {

  /**
   * The SQL states for a duplicate and an unknown prepared statement. They suggest a pooler that
   * shares one session among several clients.
   */
  private static final Set<String> SHARED_SESSION = Set.of("42P05", "26000");

  private static final String DISK_FULL = "53100";

  private final PrimaryPool pool;
  private final Availability availability;

  PostgresDatabase(PrimaryPool pool, StoreHealth health) {
    this.pool = pool;
    this.availability = new Availability(health);
  }

  @Override
  public Future<List<Row>> read(String sql, @Nullable Object... arguments) {
    return withConnection(
        (connection, givenUp) -> new Statements(connection).query(sql, arguments));
  }

  @Override
  public <T> Future<T> write(Function<Transaction, Future<T>> work) {
    return withConnection(
        (connection, givenUp) -> {
          // Do not wait for BEGIN: the first statements are pipelined behind it.
          Future<?> begun = connection.query("BEGIN").execute();
          return Future.<Transaction>succeededFuture(new Statements(connection))
              .compose(work)
              .compose(result -> begun.compose(ready -> commit(connection, givenUp)).map(result))
              .onSuccess(result -> availability.wrote())
              .recover(
                  failure ->
                      connection
                          .query("ROLLBACK")
                          .execute()
                          .transform(either -> Future.failedFuture(failure)));
        });
  }

  /**
   * Commits, unless the operation has timed out. Its caller may have written newer data since,
   * which a late commit would overwrite.
   */
  private static Future<?> commit(SqlConnection connection, BooleanSupplier givenUp) {
    return givenUp.getAsBoolean()
        ? Future.failedFuture("given up")
        : connection.query("COMMIT").execute();
  }

  private <T> Future<T> withConnection(PrimaryPool.Work<T> work) {
    return Availability.onCaller(pool.withConnection(work))
        .recover(
            failure ->
                Future.failedFuture(availability.refusal(explained(failure), faultOf(failure))));
  }

  private static StoreHealth.Fault faultOf(Throwable failure) {
    if (failure instanceof StoreHealth.Failure known) {
      return known.fault();
    }
    return failure instanceof PgException refused && DISK_FULL.equals(refused.getSqlState())
        ? StoreHealth.Fault.FULL
        : StoreHealth.Fault.UNREACHABLE;
  }

  /** Adds an explanation to failures that the client library describes too briefly. */
  private static Throwable explained(Throwable failure) {
    String message = RpcError.describe(failure);
    if (failure instanceof PgException refused && SHARED_SESSION.contains(refused.getSqlState())) {
      return new IOException(message + "; a pooler such as PgBouncer must be in session mode");
    }
    return message.startsWith("Timeout")
        ? new TimeoutException("no connection became ready in time")
        : failure;
  }

  @Override
  public Future<Void> close() {
    return Availability.onCaller(pool.close().toCompletionStage().toCompletableFuture());
  }

  record Statements(SqlConnection connection) implements Transaction {
    @Override
    public Future<List<Row>> query(String sql, @Nullable Object... arguments) {
      return connection
          .preparedQuery(sql)
          .execute(tuple(arguments))
          .map(found -> found.stream().map(Statements::row).toList());
    }

    @Override
    public Future<int[]> batch(String sql, List<Object[]> arguments) {
      if (arguments.isEmpty()) {
        return Future.succeededFuture(new int[0]);
      }
      return connection
          .preparedQuery(sql)
          .executeBatch(arguments.stream().map(Statements::tuple).toList())
          .map(
              first ->
                  Stream.iterate(first, Objects::nonNull, RowSet::next)
                      .mapToInt(RowSet::rowCount)
                      .toArray());
    }

    private static Tuple tuple(@Nullable Object[] arguments) {
      Tuple tuple = Tuple.tuple();
      for (Object argument : arguments) {
        Object value = Row.bindable(argument);
        tuple.addValue(value instanceof byte[] bytes ? Buffers.of(bytes) : value);
      }
      return tuple;
    }

    private static Row row(io.vertx.sqlclient.Row found) {
      return new Row(
          IntStream.range(0, found.size())
              .mapToObj(found::getValue)
              .map(value -> value instanceof Buffer bytes ? bytes.getBytes() : value)
              .toArray());
    }
  }
}
