package dev.stepgate.store.sql;

import dev.stepgate.protocol.RpcError;
import dev.stepgate.store.StorageSettings;
import dev.stepgate.store.UnusableStore;
import dev.stepgate.store.postgres.PostgresUrl;
import dev.stepgate.store.postgres.SingleConnection;
import io.vertx.core.Future;
import io.vertx.core.Vertx;
import java.io.Closeable;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.concurrent.Callable;
import org.jspecify.annotations.Nullable;

/**
 * One connection for the {@code store} commands, which work on whole tables. It neither migrates
 * nor locks the store. Every method blocks, and fails with an {@link UnusableStore} that names it.
 */
public final class SqlSession implements AutoCloseable {
  private final String name;
  private final Database.Transaction statements;
  private final AutoCloseable connection;

  private SqlSession(String name, Database.Transaction statements, AutoCloseable connection) {
    this.name = name;
    this.statements = statements;
    this.connection = connection;
  }

  /** Connects to a database that exists. */
  public static SqlSession open(
      Vertx vertx, StorageSettings.Backend store, Map<String, String> environment) {
    if (store instanceof StorageSettings.Postgres postgres) {
      PostgresUrl url = new PostgresUrl(postgres.databaseUrl(), environment);
      String name = "the PostgreSQL database " + url;
      SingleConnection one = named(name, () -> SingleConnection.open(vertx, url).await());
      return new SqlSession(name, new PostgresDatabase.Statements(one.connection()), one::close);
    } else if (store instanceof StorageSettings.Sqlite sqlite && sqlite.file() != null) {
      String name = "the SQLite database " + sqlite.file();
      if (!Files.isRegularFile(sqlite.file())) {
        throw new UnusableStore(name + " does not exist");
      }
      return sqlite(name, sqlite.file());
    }
    throw new UnusableStore(
        "the store is in memory; name a config whose `storageConfig` is sqlite or postgresql");
  }

  /** Creates the file if need be. Without a file, the database is in memory. */
  public static SqlSession sqlite(String name, @Nullable Path file) {
    SqliteConnection.loadLibrary();
    SqliteConnection connection = named(name, () -> new SqliteConnection(file));
    return new SqlSession(name, connection, connection::close);
  }

  /** Keeps servers off a SQLite file. Throws {@link UnusableStore} if one has it. */
  public static Closeable lock(Path file) throws IOException {
    return SqliteDatabase.lock(file);
  }

  public boolean isPostgres() {
    return !(statements instanceof SqliteConnection);
  }

  /** Each row's values. A column that is NULL has null. */
  public List<Object[]> query(String sql, @Nullable Object... arguments) {
    return await(statements.query(sql, arguments)).stream().map(Row::values).toList();
  }

  /** The first column of the first row. */
  public long number(String sql, @Nullable Object... arguments) {
    return await(statements.query(sql, arguments)).get(0).number();
  }

  /** Returns how many rows it changed. */
  public int update(String sql, @Nullable Object... arguments) {
    return await(statements.update(sql, arguments));
  }

  public void batch(String sql, List<Object[]> arguments) {
    await(statements.batch(sql, arguments));
  }

  /** The names of Stepgate's tables. */
  public List<String> tables() {
    String all =
        isPostgres()
            ? "SELECT CAST(tablename AS text) AS name FROM pg_tables WHERE schemaname = current_schema()"
            : "SELECT name FROM sqlite_schema WHERE type = 'table'";
    return query("SELECT name FROM (" + all + ") AS tables ORDER BY name").stream()
        .map(row -> (String) row[0])
        .filter(table -> table.matches("stepgate_[a-z_]+"))
        .toList();
  }

  /** Throws unless it is a store in a format that this release knows. */
  public int format() {
    int found = tables().contains("stepgate_format") ? (int) number(Migrations.SELECT_FORMAT) : 0;
    if (found == 0) {
      throw new UnusableStore(name + " is not a store of Stepgate's");
    } else if (found > Migrations.NEWEST) {
      throw UnusableStore.newerFormat(name, found, Migrations.NEWEST);
    }
    return found;
  }

  /** Until this transaction ends, a replica that starts waits before it looks at the tables. */
  public void lockSchema() {
    if (isPostgres()) {
      query(Replica.LOCK_SCHEMA);
    }
  }

  /** How many replicas hold a lease. */
  public long replicas() {
    return isPostgres() && tables().contains("stepgate_nodes")
        ? number("SELECT count(*) FROM stepgate_nodes WHERE expires_at > " + Replica.NOW)
        : 0;
  }

  /** Creates the empty tables of a format. */
  public void createTables(int format) {
    await(
        Migrations.migrate(
            statements, named(name, Migrations::load).subList(0, format), name, true));
  }

  private <T> T await(Future<T> result) {
    return named(name, result::await);
  }

  private static <T> T named(String name, Callable<T> work) {
    try {
      return work.call();
    } catch (Exception e) {
      throw new UnusableStore("cannot use " + name + ": " + RpcError.describe(e));
    }
  }

  /** An open transaction is rolled back. */
  @Override
  public void close() {
    named(
        name,
        () -> {
          connection.close();
          return true;
        });
  }

  /** The database's name for a message, without a password. */
  @Override
  public String toString() {
    return name;
  }
}
