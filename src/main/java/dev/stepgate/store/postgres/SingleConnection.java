package dev.stepgate.store.postgres;

import dev.stepgate.async.EventLoops;
import io.vertx.core.Future;
import io.vertx.core.Vertx;
import io.vertx.sqlclient.SqlConnection;

/**
 * One connection to the primary, for a command whose transaction takes as long as it has to. It
 * does not follow a failover, and closes after {@link PrimaryPool#TIMEOUT} of silence.
 */
public final class SingleConnection {
  private static final String SETTINGS =
      """
      SELECT set_config(name, wanted, false) FROM pg_settings JOIN (VALUES
        ('client_min_messages', 'warning'), ('default_transaction_isolation', 'read committed'),
        ('statement_timeout', '0'), ('transaction_timeout', '0'), ('lock_timeout', '0'),
        ('idle_in_transaction_session_timeout', '0'), ('synchronous_commit', 'on')
      ) AS ours (name, wanted) USING (name)""";

  private final Candidate server;

  private SingleConnection(Candidate server) {
    this.server = server;
  }

  public static Future<SingleConnection> open(Vertx vertx, PostgresUrl url) {
    return EventLoops.call(
        vertx.getOrCreateContext(),
        () ->
            new PrimarySearch(vertx, Watchdog.of(vertx), url, state -> null)
                .run()
                .compose(
                    server ->
                        server
                            .connection()
                            .query(SETTINGS)
                            .execute()
                            .onFailure(failure -> server.close())
                            .map(new SingleConnection(server))));
  }

  public SqlConnection connection() {
    return server.connection();
  }

  /** The server rolls an open transaction back. */
  public void close() {
    server.close();
  }
}
