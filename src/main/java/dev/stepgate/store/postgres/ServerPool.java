package dev.stepgate.store.postgres;

import dev.stepgate.transport.VertxInternals;
import io.vertx.core.Future;
import io.vertx.core.Vertx;
import io.vertx.pgclient.PgBuilder;
import io.vertx.pgclient.PgException;
import io.vertx.sqlclient.Pool;
import io.vertx.sqlclient.PoolOptions;
import io.vertx.sqlclient.SqlConnection;
import java.io.IOException;
import java.time.Duration;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.TimeUnit;
import java.util.function.BiConsumer;
import org.jspecify.annotations.Nullable;

/** The connections to one server. They are given up together, with the work that is on them. */
final class ServerPool {
  private static final String READ_ONLY_TRANSACTION = "25006";

  /**
   * What Stepgate relies on, whatever the defaults of the database and the role. PgBouncer refuses
   * these as start-up parameters, and not every version of PostgreSQL has them all.
   */
  private static final String SETTINGS =
      """
      SELECT set_config(name, wanted, false) FROM pg_settings JOIN (VALUES
        ('client_min_messages', 'warning'),
        -- Conditional updates settle all races. A stricter level would only refuse some of them.
        ('default_transaction_isolation', 'read committed'),
        -- A replica that freezes in mid-transaction would keep its rows locked past its lease.
        ('idle_in_transaction_session_timeout', '%d'),
        -- A server that waits for a lock does not notice that its client has hung up.
        ('statement_timeout', '%d'),
        ('lock_timeout', '0'),
        ('transaction_timeout', '0'),
        ('idle_session_timeout', '0'),
        -- An acknowledged run must be on disk, unless the URL itself says otherwise.
        ('synchronous_commit', 'on')
      ) AS ours (name, wanted) USING (name)
      WHERE name <> 'synchronous_commit' OR (setting = 'off' AND source <> 'client')""";

  private final Candidate server;
  private final Watchdog watchdog;
  private final String settings;
  private final BiConsumer<ServerPool, Throwable> onMoved;
  private final Pool pool;
  private final Set<Operation<?>> operations = ConcurrentHashMap.newKeySet();
  private volatile @Nullable Throwable closedBy;

  /** {@code onMoved} hears, on any thread, that the address no longer leads to this primary. */
  ServerPool(
      Vertx vertx,
      Watchdog watchdog,
      PrimaryPool.Settings settings,
      Candidate server,
      BiConsumer<ServerPool, Throwable> onMoved) {
    this.server = server;
    this.watchdog = watchdog;
    this.settings =
        SETTINGS.formatted(settings.leaseTtl().toMillis(), PrimaryPool.TIMEOUT.toMillis());
    this.onMoved = onMoved;
    PostgresUrl url = settings.url();
    Duration timeout = url.connectTimeout();
    this.pool =
        PgBuilder.pool()
            .using(vertx)
            .connectingTo(() -> url.optionsFor(vertx, server.host()).map(options -> options))
            .with(url.sockets())
            .with(
                new PoolOptions()
                    .setMaxSize(settings.connections())
                    .setMaxWaitQueueSize(PrimaryPool.MAX_WAITING)
                    .setConnectionTimeout(
                        (int) Math.max(timeout.toMillis(), PostgresUrl.CONNECT_TIMEOUT.toMillis()))
                    .setConnectionTimeoutUnit(TimeUnit.MILLISECONDS))
            .withConnectHandler(this::prepare)
            .build();
  }

  Candidate server() {
    return server;
  }

  private void prepare(SqlConnection connection) {
    Runnable disarm =
        watchdog.arm(PrimaryPool.TIMEOUT, () -> VertxInternals.closeSocket(connection));
    connection
        .query(settings)
        .execute()
        .compose(set -> requireSameServer(connection))
        .onFailure(failure -> VertxInternals.closeSocket(connection))
        .onComplete(
            either -> {
              disarm.run();
              // This hands it to the pool.
              connection.close();
            });
  }

  private Future<?> requireSameServer(SqlConnection connection) {
    return ServerState.of(connection)
        .compose(
            state ->
                state.equals(server.state())
                    ? Future.succeededFuture()
                    : Future.failedFuture(new IOException("the address leads to another server")))
        .onFailure(failure -> onMoved.accept(this, failure));
  }

  <T> void run(Operation<T> operation) {
    operations.add(operation);
    // Checked after the adding: a close on another thread either finds it or is seen here.
    Throwable reason = closedBy;
    if (reason != null) {
      operation.giveUp(reason);
    }
    pool.withConnection(operation::runOn)
        .onComplete(
            done -> {
              operations.remove(operation);
              if (done.cause() instanceof PgException refused
                  && READ_ONLY_TRANSACTION.equals(refused.getSqlState())) {
                onMoved.accept(this, ServerState.readOnly());
                operation.giveUp(ServerState.readOnly());
              }
              operation.finish(done);
            });
  }

  /** Whether some work that was asked for before that tick is still not done. */
  boolean hasWorkOlderThan(long tick) {
    return operations.stream().anyMatch(operation -> operation.tick() < tick);
  }

  /** Fails the work in progress with {@code reason}. The future waits for a silent server. */
  Future<Void> close(Throwable reason) {
    closedBy = reason;
    operations.forEach(operation -> operation.giveUp(reason));
    server.close();
    return pool.close();
  }
}
