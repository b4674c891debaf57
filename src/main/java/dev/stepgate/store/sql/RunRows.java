package dev.stepgate.store.sql;

import dev.stepgate.protocol.ItemCounts;
import dev.stepgate.protocol.RunStatus;
import dev.stepgate.store.RunRow;
import java.util.List;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/** A run's summary as a row of {@code stepgate_runs}. */
final class RunRows {
  private static final String COLUMNS =
      "id, root, parent, depth, flow_id, flow_name, request_key, created_at, created_sequence, status, total, completed, running, failed, cancelled, completed_at, finished_sequence, reason";

  static final String SELECT = "SELECT " + COLUMNS + " FROM stepgate_runs";
  static final String UPSERT =
      "INSERT INTO stepgate_runs ("
          + COLUMNS
          + ") VALUES ("
          + SqlStore.parameters(18)
          + ") ON CONFLICT (id) DO UPDATE SET "
          + Stream.of(COLUMNS.substring(COLUMNS.indexOf("status")).split(", "))
              .map(column -> column + " = excluded." + column)
              .collect(Collectors.joining(", "))
          // Never reopen an ended run: a commit that timed out may arrive after the final one.
          + " WHERE stepgate_runs.completed_at IS NULL OR excluded.completed_at IS NOT NULL";

  private RunRows() {}

  static Object[] arguments(RunRow run) {
    ItemCounts items = run.items();
    return Row.of(
        run.runId(),
        run.rootRunId(),
        run.parentRunId(),
        run.depth(),
        run.flowId(),
        Row.utf8(run.flowName()),
        run.key(),
        run.createdAt(),
        run.createdSequence(),
        run.status().wireName(),
        items.total(),
        items.completed(),
        items.running(),
        items.failed(),
        items.cancelled(),
        run.completedAt(),
        run.finishedSequence(),
        Row.utf8(run.reason()));
  }

  static List<RunRow> read(List<Row> rows) {
    return rows.stream()
        .map(
            row ->
                new RunRow(
                    row.id(),
                    row.id(),
                    row.orNull(Row::id),
                    row.count(),
                    row.text(),
                    row.orNull(Row::usersText),
                    row.orNull(Row::text),
                    row.time(),
                    row.number(),
                    RunStatus.named(row.text()).orElseThrow(),
                    new ItemCounts(row.count(), row.count(), row.count(), row.count(), row.count()),
                    row.orNull(Row::time),
                    row.orNull(Row::number),
                    row.orNull(Row::usersText)))
        .toList();
  }
}
