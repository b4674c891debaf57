package dev.stepgate.store.postgres;

import dev.stepgate.transport.VertxInternals;
import io.vertx.core.Future;
import io.vertx.core.Vertx;
import io.vertx.core.net.NetClientOptions;
import io.vertx.pgclient.PgBuilder;
import io.vertx.sqlclient.Pool;
import io.vertx.sqlclient.PoolOptions;
import io.vertx.sqlclient.SqlConnection;
import java.util.concurrent.TimeUnit;

/**
 * A writable server, and the first connection to it. If the server is chosen, that connection
 * carries the heartbeat and {@code LISTEN}.
 *
 * @param owner a pool of that one connection, since only a pool takes options for its sockets
 */
record Candidate(PostgresUrl.Host host, Pool owner, SqlConnection connection, ServerState state) {
  static Future<Candidate> connect(Vertx vertx, PostgresUrl url, PostgresUrl.Host host) {
    // Nothing else closes a socket whose server accepts it and then says nothing.
    NetClientOptions sockets =
        url.sockets()
            .setReadIdleTimeout((int) PrimaryPool.TIMEOUT.toSeconds())
            .setIdleTimeoutUnit(TimeUnit.SECONDS);
    Pool owner =
        PgBuilder.pool()
            .using(vertx)
            .connectingTo(() -> url.optionsFor(vertx, host).map(options -> options))
            .with(sockets)
            .with(new PoolOptions().setMaxSize(1).setConnectionTimeout(0))
            .build();
    return owner
        .getConnection()
        .compose(
            connection ->
                ServerState.of(connection)
                    .map(state -> new Candidate(host, owner, connection, state)))
        .onFailure(failure -> owner.close());
  }

  void close() {
    VertxInternals.closeSocket(connection);
    owner.close();
  }
}
