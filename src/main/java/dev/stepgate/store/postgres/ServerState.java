package dev.stepgate.store.postgres;

import dev.stepgate.store.StoreHealth;
import io.vertx.core.Future;
import io.vertx.pgclient.PgException;
import io.vertx.sqlclient.Row;
import io.vertx.sqlclient.SqlConnection;

/**
 * Which writable server a connection has reached.
 *
 * @param cluster the system identifier, which a primary shares with its standbys
 * @param timeline rises with each promotion; like {@code cluster}, 0 if the server does not tell
 */
record ServerState(long cluster, long timeline) {
  private static final ServerState UNKNOWN = new ServerState(0, 0);

  /** Fails if the server is a standby, or has been made read-only. */
  static Future<Void> requireWritable(SqlConnection connection) {
    return connection
        .query("SHOW transaction_read_only")
        .execute()
        .compose(
            rows ->
                rows.iterator().next().getString(0).equals("off")
                    ? Future.succeededFuture()
                    : Future.failedFuture(readOnly()));
  }

  static StoreHealth.Failure readOnly() {
    return new StoreHealth.Failure(StoreHealth.Fault.READ_ONLY, "the server is read-only");
  }

  /** Fails like {@link #requireWritable}. */
  static Future<ServerState> of(SqlConnection connection) {
    return requireWritable(connection).compose(writable -> identify(connection));
  }

  private static Future<ServerState> identify(SqlConnection connection) {
    return connection
        .query(
            "SELECT system_identifier, pg_walfile_name(pg_current_wal_lsn()) FROM pg_control_system()")
        .execute()
        .map(
            rows -> {
              Row row = rows.iterator().next();
              // The name of a WAL file begins with its timeline.
              return new ServerState(row.getLong(0), Long.parseLong(row.getString(1), 0, 8, 16));
            })
        // A managed service may withhold these functions.
        .recover(
            failure ->
                failure instanceof PgException
                    ? Future.succeededFuture(UNKNOWN)
                    : Future.failedFuture(failure));
  }

  /** Whether this server was promoted in place of the other. */
  boolean supersedes(ServerState other) {
    return cluster == other.cluster && timeline > other.timeline;
  }
}
