package dev.stepgate.testing;

import io.zonky.test.db.postgres.embedded.EmbeddedPostgres;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.sql.Connection;
import java.sql.DriverManager;
import java.sql.SQLException;

/** One real PostgreSQL server for all tests of a JVM, with a database for each that asks. */
public final class Postgres {
  /** Ends the other sessions of a database, as a restart or a failover does. */
  public static final String END_SESSIONS =
      "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid()";

  private static EmbeddedPostgres server;
  private static int databases;

  private Postgres() {}

  /** The URL of a new, empty database. */
  public static synchronized String newDatabase() {
    try {
      if (server == null) {
        server = EmbeddedPostgres.builder().setLocaleConfig("locale", "C").start();
      }
      String prefix = "postgresql://postgres@127.0.0.1:" + server.getPort() + "/";
      execute(prefix + "postgres", "CREATE DATABASE test_" + ++databases);
      return prefix + "test_" + databases;
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  /** Runs SQL in the database of a {@code postgresql:} or {@code sqlite:} URL. */
  public static void execute(String url, String sql) {
    try (Connection connection = connect(url);
        java.sql.Statement statement = connection.createStatement()) {
      statement.execute(sql);
    } catch (SQLException e) {
      throw new AssertionError(e);
    }
  }

  public static Connection connect(String url) throws SQLException {
    return DriverManager.getConnection(
        "jdbc:"
            + url.replace("postgres@", "")
            + (url.startsWith("sqlite") ? "" : "?user=postgres"));
  }

  public static String nameOf(String url) {
    return url.substring(url.lastIndexOf('/') + 1);
  }
}
