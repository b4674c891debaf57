package dev.stepgate.store.admin;

import static java.util.stream.Collectors.joining;

import dev.stepgate.store.UnusableStore;
import dev.stepgate.store.sql.SqlSession;
import java.util.Arrays;
import java.util.List;

/**
 * Copies the rows of one table, with one page in memory at a time.
 *
 * @param size SQL for about how many bytes a row has, which does not load its values
 */
record TableCopy(Table table, List<String> columns, String size) {
  /** Asks a SQLite database, which has the tables of the format, for their columns. */
  static TableCopy of(SqlSession model, String name) {
    String columns = "SELECT name FROM pragma_table_info($1) ";
    return new TableCopy(
        new Table(name, names(model.query(columns + "WHERE pk > 0 ORDER BY pk", name))),
        names(model.query(columns + "ORDER BY cid", name)),
        names(model.query(columns + "WHERE lower(type) IN ('bytea', 'text')", name)).stream()
            .map(column -> " + coalesce(length(" + column + "), 0)")
            .collect(joining("", "CAST(0 AS bigint)", "")));
  }

  private static List<String> names(List<Object[]> rows) {
    return rows.stream().map(row -> (String) row[0]).toList();
  }

  /** Both sessions are in a transaction. Returns how many rows there were. */
  long run(SqlSession source, SqlSession target, TableProgress progress) {
    String names = String.join(", ", columns);
    String insert =
        "INSERT INTO %s (%s) VALUES (%s)"
            .formatted(table.name(), names, Table.parameters(columns.size()));
    long total = table.count(source);
    long copied = 0;
    Object[] last = null;
    while (true) {
      List<Object[]> sizes = table.page(source, size, last, Table.PAGE_ROWS);
      if (sizes.isEmpty()) {
        break;
      }
      List<Object[]> rows = table.page(source, names, last, rowsThatFit(sizes));
      target.batch(
          insert,
          rows.stream()
              .map(row -> Arrays.copyOfRange(row, table.key().size(), row.length))
              .toList());
      last = table.keyOf(rows.get(rows.size() - 1));
      copied += rows.size();
      progress.advanced(table.name(), copied, total);
    }
    if (copied != total) {
      throw new UnusableStore(
          "%s is damaged: %s has %d rows, but its index leads to %d"
              .formatted(source, table.name(), total, copied));
    }
    return copied;
  }

  private int rowsThatFit(List<Object[]> sizes) {
    int rows = 0;
    for (long bytes = 0; rows < sizes.size() && bytes < Table.PAGE_BYTES; rows++) {
      bytes += ((Number) sizes.get(rows)[table.key().size()]).longValue();
    }
    return rows;
  }
}
