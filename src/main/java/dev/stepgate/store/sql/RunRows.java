package dev.stepgate.store.sql;

import dev.stepgate.flow.Labels;
import dev.stepgate.json.Json;
import dev.stepgate.protocol.ItemCounts;
import dev.stepgate.protocol.RunStatus;
import dev.stepgate.store.RunDetails;
import dev.stepgate.store.RunFailure;
import dev.stepgate.store.RunRow;
import java.util.List;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** A run's summary as a row of {@code stepgate_runs}. */
final class RunRows {
  private static final String FIXED =
      "id, root, parent, depth, flow_id, flow_name, request_key, created_at, created_sequence";
  private static final String CHANGING =
      "status, total, completed, running, failed, cancelled, completed_at, finished_sequence, reason";
  private static final String DETAILS =
      "labels, caller, team, first_error, swallowed, resumed_from";
  static final String COLUMNS = String.join(", ", FIXED, CHANGING, DETAILS, "resumed_by");

  static final String SELECT = "SELECT " + COLUMNS + " FROM stepgate_runs";
  static final String UPSERT =
      "INSERT INTO stepgate_runs ("
          + String.join(", ", FIXED, CHANGING, DETAILS, "search_text")
          + ") VALUES ("
          + SqlStore.parameters(25)
          + ") ON CONFLICT (id) DO UPDATE SET "
          + Stream.of((CHANGING + ", first_error, swallowed").split(", "))
              .map(column -> column + " = excluded." + column)
              .collect(Collectors.joining(", "))
          // Never reopen an ended run: a commit that timed out may arrive after the final one.
          + " WHERE stepgate_runs.completed_at IS NULL OR excluded.completed_at IS NOT NULL";

  private RunRows() {}

  static Object[] arguments(RunRow run) {
    ItemCounts items = run.items();
    RunDetails details = run.details();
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
        Row.utf8(run.reason()),
        bytes(details.labels().toJson()),
        Row.utf8(details.caller()),
        Row.utf8(details.team()),
        bytes(RunFailure.toJson(details.error())),
        bytes(RunFailure.toJson(details.swallowed())),
        details.resumedFrom(),
        RunSearch.storedText(run));
  }

  private static byte @Nullable [] bytes(@Nullable Json value) {
    return value == null ? null : value.toBytes();
  }

  static List<RunRow> read(List<Row> rows) {
    return rows.stream().map(RunRows::read).toList();
  }

  /** Reads {@link #COLUMNS}. */
  static RunRow read(Row row) {
    return new RunRow(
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
        row.orNull(Row::usersText),
        new RunDetails(
            Labels.read(json(row)),
            row.orNull(Row::usersText),
            row.orNull(Row::usersText),
            RunFailure.read(json(row)),
            RunFailure.read(json(row)),
            row.orNull(Row::id),
            row.orNull(Row::id)));
  }

  private static @Nullable Json json(Row row) {
    return row.orNull(next -> Json.parse(next.usersText()));
  }
}
