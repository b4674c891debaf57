package dev.stepgate.store.admin;

import static java.util.stream.Collectors.joining;

import dev.stepgate.store.sql.SqlSession;
import java.util.Arrays;
import java.util.List;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/**
 * A table, read a page at a time in the order of its primary key.
 *
 * @param key the columns of the primary key
 */
record Table(String name, List<String> key) {
  static final int PAGE_ROWS = 1000;

  /** A page holds at most this much, besides its last row. */
  static final int PAGE_BYTES = 4 << 20;

  long count(SqlSession session) {
    return session.number("SELECT count(*) FROM " + name);
  }

  /**
   * The next rows, each with its key and then the {@code columns}.
   *
   * @param last the last row of the page before, or null for the first page
   */
  List<Object[]> page(SqlSession session, String columns, Object @Nullable [] last, int rows) {
    String order = String.join(", ", key);
    String where = last == null ? "" : " WHERE (" + order + ") > (" + parameters(key.size()) + ")";
    Object[] arguments = last == null ? new Object[1] : Arrays.copyOf(last, key.size() + 1);
    arguments[arguments.length - 1] = rows;
    return session.query(
        "SELECT %s, %s FROM %s%s ORDER BY %s LIMIT $%d"
            .formatted(order, columns, name, where, order, arguments.length),
        arguments);
  }

  /** The condition for the row whose key is the first parameters. */
  String whereKey() {
    return " WHERE (" + String.join(", ", key) + ") = (" + parameters(key.size()) + ")";
  }

  Object[] keyOf(Object[] row) {
    return Arrays.copyOf(row, key.size());
  }

  static String parameters(int count) {
    return IntStream.rangeClosed(1, count).mapToObj(number -> "$" + number).collect(joining(", "));
  }
}
