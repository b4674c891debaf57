package dev.stepgate.store.sql;

import io.vertx.core.Future;
import java.nio.file.Path;
import java.sql.Connection;
import java.sql.PreparedStatement;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;
import org.sqlite.SQLiteConfig;

/** One connection, for one thread. Its futures are complete when they are returned. */
final class SqliteConnection implements Database.Transaction {
  private static final long KEPT_WAL_BYTES = 16 << 20;

  private final Connection connection;

  /** Bounded, since statements are never made from users' text. */
  private final Map<String, PreparedStatement> statements = new HashMap<>();

  SqliteConnection(@Nullable Path file) throws SQLException {
    SQLiteConfig config = new SQLiteConfig();
    config.setJournalMode(SQLiteConfig.JournalMode.WAL);
    config.setSynchronous(SQLiteConfig.SynchronousMode.FULL);
    config.enableFullSync(true);
    config.setBusyTimeout(5000);
    config.setJournalSizeLimit((int) KEPT_WAL_BYTES);
    config.setGetGeneratedKeys(false);
    connection =
        config.createConnection("jdbc:sqlite:" + (file == null ? ":memory:" : file.toUri()));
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
