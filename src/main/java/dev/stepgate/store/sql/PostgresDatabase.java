package dev.stepgate.store.sql;

import dev.stepgate.protocol.RpcError;
import dev.stepgate.transport.Buffers;
import dev.stepgate.transport.VertxInternals;
import io.vertx.core.Future;
import io.vertx.core.Vertx;
import io.vertx.core.buffer.Buffer;
import io.vertx.core.net.NetClientOptions;
import io.vertx.pgclient.PgBuilder;
import io.vertx.pgclient.PgException;
import io.vertx.sqlclient.Pool;
import io.vertx.sqlclient.PoolOptions;
import io.vertx.sqlclient.RowSet;
import io.vertx.sqlclient.SqlConnection;
import io.vertx.sqlclient.Tuple;
import java.io.IOException;
import java.time.Duration;
import java.util.List;
import java.util.Objects;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import java.util.concurrent.atomic.AtomicReference;
import java.util.function.BiFunction;
import java.util.function.BooleanSupplier;
import java.util.function.Function;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** PostgreSQL through a bounded pool, which connects again by itself after a restart. */
final class PostgresDatabase implements Database {
  private static final int MAX_WAITING = 100_000;

  /**
   * The SQL states for a duplicate and an unknown prepared statement. They suggest a pooler that
   * shares one session among several clients.
   */
  private static final Set<String> SHARED_SESSION = Set.of("42P05", "26000");

  /** Bounds the pool's close, which otherwise waits for connection attempts to a silent server. */
  static final Duration CLOSE_TIMEOUT = Duration.ofSeconds(2);

  /** Bounds each operation, in case the database vanishes without closing its sockets. */
  static final Duration TIMEOUT = Duration.ofSeconds(30);

  /** A timer that tests can move by hand. */
  interface Watchdog {
    /** Returns what disarms it. */
    Runnable arm(Duration delay, Runnable action);

    static Watchdog of(Vertx vertx) {
      return (delay, action) -> {
        long timer = vertx.setTimer(delay.toMillis(), fired -> action.run());
        return () -> vertx.cancelTimer(timer);
      };
    }
  }

  private final Watchdog watchdog;
  private final Pool pool;
  private final Availability availability = new Availability();

  PostgresDatabase(
      Vertx vertx, Watchdog watchdog, PostgresUrl url, int connections, Duration leaseTtl) {
    this.watchdog = watchdog;
    int connectMillis = (int) url.connectTimeout().toMillis();
    this.pool =
        PgBuilder.pool()
            .using(vertx)
            .connectingTo(url.options())
            .with(new NetClientOptions().setConnectTimeout(connectMillis))
            .with(
                new PoolOptions()
                    .setMaxSize(connections)
                    .setMaxWaitQueueSize(MAX_WAITING)
                    .setConnectionTimeout(
                        Math.max(connectMillis, (int) PostgresUrl.CONNECT_TIMEOUT.toMillis()))
                    .setConnectionTimeoutUnit(TimeUnit.MILLISECONDS))
            .withConnectHandler(connection -> prepare(connection, leaseTtl))
            .build();
  }

  /**
   * Sets the session's parameters by statement, because PgBouncer rejects them in the start-up
   * message.
   */
  private void prepare(SqlConnection connection, Duration leaseTtl) {
    Runnable disarm = watchdog.arm(TIMEOUT, () -> VertxInternals.closeSocket(connection));
    connection
        .query(
            "SET client_min_messages = warning"
                // Without this, a frozen replica would hold its row locks after its lease has
                // expired.
                + "; SET idle_in_transaction_session_timeout = "
                + leaseTtl.toMillis()
                // Without this, a statement that waits for a lock would outlive its client.
                + "; SET statement_timeout = "
                + TIMEOUT.toMillis())
        .execute()
        .onFailure(failure -> VertxInternals.closeSocket(connection))
        .onComplete(
            either -> {
              disarm.run();
              // Closing a pooled connection returns it to the pool.
              connection.close();
            });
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

  private <T> Future<T> withConnection(BiFunction<SqlConnection, BooleanSupplier, Future<T>> work) {
    CompletableFuture<T> result = new CompletableFuture<>();
    Future<T> onCaller = Availability.onCaller(result);
    AtomicReference<@Nullable SqlConnection> held = new AtomicReference<>();
    Runnable disarm =
        watchdog.arm(
            TIMEOUT,
            () -> {
              result.completeExceptionally(
                  availability.refusal(
                      new TimeoutException("no answer within " + TIMEOUT.toSeconds() + " s")));
              SqlConnection stuck = held.getAndSet(null);
              if (stuck != null) {
                VertxInternals.closeSocket(stuck);
              }
            });
    pool.withConnection(
            connection -> {
              held.set(connection);
              return (result.isDone()
                      ? Future.<T>failedFuture("given up")
                      : work.apply(connection, result::isDone))
                  .andThen(done -> held.set(null));
            })
        .andThen(done -> disarm.run())
        .onComplete(
            result::complete,
            failure -> {
              if (!result.isDone()) {
                result.completeExceptionally(availability.refusal(explained(failure)));
              }
            });
    return onCaller;
  }

  /** Adds an explanation to failures that the client library describes too briefly. */
  private static Throwable explained(Throwable failure) {
    String message = RpcError.describe(failure);
    if (failure instanceof PgException refused && SHARED_SESSION.contains(refused.getSqlState())) {
      return new IOException(message + "; a pooler such as PgBouncer must be in session mode");
    }
    return switch (message) {
      case "Timeout" -> new TimeoutException("no connection became ready in time");
      case "SSL handshake failed" ->
          new IOException(
              "the TLS handshake failed; is the server's certificate from a CA in `sslrootcert` and, for verify-full, for this host name?");
      default -> failure;
    };
  }

  @Override
  public Future<Void> close() {
    CompletableFuture<Void> closed = new CompletableFuture<>();
    Runnable disarm = watchdog.arm(CLOSE_TIMEOUT, () -> closed.complete(null));
    pool.close()
        .onComplete(
            either -> {
              disarm.run();
              closed.complete(null);
            });
    return Availability.onCaller(closed);
  }

  private record Statements(SqlConnection connection) implements Transaction {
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
