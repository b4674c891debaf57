package dev.stepgate.store.sql;

import dev.stepgate.store.UnusableStore;
import io.vertx.core.Future;
import java.nio.file.Path;
import java.sql.Connection;
import java.sql.PreparedStatement;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.sql.Statement;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.LongUnaryOperator;
import org.jspecify.annotations.Nullable;
import org.sqlite.SQLiteConfig;
import org.sqlite.SQLiteConnection;
import org.sqlite.SQLiteJDBCLoader;
import org.sqlite.SQLiteOpenMode;

/** One connection, for one thread. Its futures are complete when they are returned. */
final class SqliteConnection implements Database.Transaction {
  private static final long KEPT_WAL_BYTES = 16 << 20;

  private static final long MAX_PAGES = 0xfffffffeL;

  /**
   * Of a new database. An entry often takes half of SQLite's usual 4 KiB, and each page costs
   * several system calls. Larger ones would make a lone commit write too much.
   */
  private static final int PAGE_BYTES = 8 << 10;

  /** The size at which the log is folded into the database. */
  private static final int CHECKPOINT_BYTES = 4 << 20;

  private final Connection connection;
  private final long pageBytes;
  private long maxPages = MAX_PAGES;

  /** Bounded, since statements are never made from users' text. */
  private final Map<String, PreparedStatement> statements = new HashMap<>();

  SqliteConnection(@Nullable Path file) throws SQLException {
    SQLiteConfig config = new SQLiteConfig();

    config.setSynchronous(SQLiteConfig.SynchronousMode.FULL);
    config.enableFullSync(true);
    config.setBusyTimeout(5000);
    config.setJournalSizeLimit((int) KEPT_WAL_BYTES);
    config.setGetGeneratedKeys(false);
    config.setOpenMode(SQLiteOpenMode.NOMUTEX);
    connection =
        config.createConnection("jdbc:sqlite:" + (file == null ? ":memory:" : file.toUri()));
    try (Statement statement = connection.createStatement()) {
      // The size of a page is settled once the log is on.
      statement.execute("PRAGMA page_size = " + PAGE_BYTES);
      statement.execute("PRAGMA journal_mode = WAL");
      try (ResultSet size = statement.executeQuery("PRAGMA page_size")) {
        pageBytes = size.getLong(1);
      }
      statement.execute("PRAGMA wal_autocheckpoint = " + CHECKPOINT_BYTES / pageBytes);
      // Transactions are begun in SQL. Unless it is told so, the driver tries to begin one after
      // each statement.
      connection.unwrap(SQLiteConnection.class).getConnectionConfig().setAutoCommit(false);
    } catch (SQLException e) {
      connection.close();
      throw e;
    }
  }

  /** The driver unpacks its native library into a temporary folder, and runs it from there. */
  static void loadLibrary() {
    try {
      SQLiteJDBCLoader.initialize();
    } catch (Exception | LinkageError e) {
      throw new UnusableStore(
          "SQLite's library cannot be unpacked and run in "
              + System.getProperty("org.sqlite.tmpdir", System.getProperty("java.io.tmpdir"))
              + ", which may be missing, full, read-only or mounted noexec; name another folder with STEPGATE_JAVA_OPTS=-Dorg.sqlite.tmpdir=FOLDER");
    }
  }

  /** {@code allowed} maps the database's bytes to those it may gain. Free pages stay usable. */
  Future<Void> limitGrowth(LongUnaryOperator allowed) {
    return query("PRAGMA page_count")
        .compose(
            rows -> {
              long pages = rows.get(0).number();

              long growth = allowed.applyAsLong(pages * pageBytes);
              return growth == DiskReserve.UNLIMITED
                  ? allowAnyGrowth()
                  : setMaxPages(pages + growth / pageBytes);
            });
  }

  Future<Void> allowAnyGrowth() {
    return setMaxPages(MAX_PAGES);
  }

  private Future<Void> setMaxPages(long pages) {
    if (pages != maxPages) {
      try (Statement statement = connection.createStatement()) {
        statement.execute("PRAGMA max_page_count = " + pages);
        maxPages = pages;
      } catch (SQLException e) {
        return Future.failedFuture(e);
      }
    }
    return Future.succeededFuture();
  }

  @Override
  public Future<List<Row>> query(String sql, @Nullable Object... arguments) {
    try (ResultSet found = bound(sql, arguments).executeQuery()) {
      int columns = found.getMetaData().getColumnCount();
      List<Row> rows = new ArrayList<>();
      while (found.next()) {
        Object[] values = new Object[columns];
        for (int column = 0; column < columns; column++) {
          values[column] = found.getObject(column + 1);
        }
        rows.add(new Row(values));
      }
      return Future.succeededFuture(rows);
    } catch (SQLException e) {
      return failed(sql, e);
    }
  }

  @Override
  public Future<int[]> batch(String sql, List<Object[]> arguments) {
    int[] counts = new int[arguments.size()];
    try {
      for (int i = 0; i < counts.length; i++) {
        PreparedStatement statement = bound(sql, arguments.get(i));
        counts[i] = statement.executeUpdate();
        // The statement is kept, and would keep a large value with it.
        statement.clearParameters();
      }
      return Future.succeededFuture(counts);
    } catch (SQLException e) {
      return failed(sql, e);
    }
  }

  private PreparedStatement bound(String sql, @Nullable Object[] arguments) throws SQLException {
    PreparedStatement statement = statements.get(sql);
    if (statement == null) {
      statement = connection.prepareStatement(sql.replace('$', '?'));
      statements.put(sql, statement);
    }
    for (int i = 0; i < arguments.length; i++) {
      statement.setObject(i + 1, Row.bindable(arguments[i]));
    }
    return statement;
  }

  /** The driver closes a statement that has failed, so it cannot be used again. */
  private <T> Future<T> failed(String sql, SQLException failure) {
    PreparedStatement spent = statements.remove(sql);
    try (spent) {
      return Future.failedFuture(failure);
    } catch (SQLException alsoOnClose) {
      return Future.failedFuture(failure);
    }
  }

  void close() throws SQLException {
    connection.close();
  }
}
