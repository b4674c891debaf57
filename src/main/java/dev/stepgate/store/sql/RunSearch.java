package dev.stepgate.store.sql;

import static java.util.Objects.requireNonNullElse;

import dev.stepgate.json.Json;
import dev.stepgate.store.GateRow;
import dev.stepgate.store.JournalEntry;
import dev.stepgate.store.RunFilter;
import dev.stepgate.store.RunQuery;
import dev.stepgate.store.RunRow;
import io.vertx.core.Future;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.Optional;
import java.util.UUID;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/**
 * Lists runs and gates. Each query starts from the one condition that has an index and matches the
 * fewest runs, and tests the others on what that finds. Times need no index, because ids sort by
 * creation.
 */
record RunSearch(Database database) {
  /**
   * A run's id is ahead of its creation time after the clock was set back. This much is allowed
   * for.
   */
  private static final Duration ID_AHEAD = Duration.ofMinutes(1);

  /** The last moment that an id can hold. */
  private static final long MAX_ID_MILLIS = (1L << 48) - 1;

  /** A tag with this many runs is common, and is not counted further. */
  private static final int COMMON = 10_000;

  private static final String AT_GATES =
      "(SELECT run FROM stepgate_gates UNION SELECT root FROM stepgate_gates)";
  private static final String IN_OPEN_TREES =
      "(SELECT root FROM stepgate_trees WHERE ended_at IS NULL UNION ALL SELECT s.id FROM stepgate_trees o CROSS JOIN stepgate_runs s WHERE o.ended_at IS NULL AND s.root = o.root AND s.parent IS NOT NULL AND s.completed_at IS NULL)";

  /**
   * What the two databases spell differently. The name is read as text only as far as it is ASCII.
   */
  private record Dialect(String position, String name, String hexId) {
    static final Dialect SQLITE =
        new Dialect("instr", "lower(CAST(flow_name AS text))", "lower(hex(id))");
    static final Dialect POSTGRES =
        new Dialect(
            "strpos", "lower(encode(flow_name, 'escape') COLLATE \"C\")", "encode(id, 'hex')");
  }

  /** A statement in the making. Values become parameters, so users' text is never part of it. */
  private static final class Conditions {
    final List<Object> arguments = new ArrayList<>();
    final StringBuilder sql = new StringBuilder(" WHERE 1 = 1");

    String parameter(Object value) {
      arguments.add(value);
      return "$" + arguments.size();
    }

    void and(String condition) {
      sql.append(" AND ").append(condition);
    }

    /** Does nothing for a null value. */
    void and(String condition, @Nullable Object value) {
      if (value != null) {
        and(condition.replace("?", parameter(value)));
      }
    }
  }

  /**
   * The value of {@code search_text}: null if the name says it all, which saves most runs the
   * bytes.
   */
  static @Nullable String storedText(RunRow run) {
    String name = requireNonNullElse(run.flowName(), "");
    boolean isPlain = run.details().labels().isEmpty();
    for (int i = 0; isPlain && i < name.length(); i++) {
      isPlain = name.charAt(i) >= ' ' && name.charAt(i) <= '~' && name.charAt(i) != '\\';
    }
    return isPlain ? null : RunFilter.searchText(run);
  }

  Future<List<RunRow>> runs(RunQuery query) {
    List<String> tags = new ArrayList<>(query.filter().labels());
    if (query.status() != null && RunIndexes.isTagged(query.status())) {
      tags.add(RunIndexes.tagOf(query.status()));
    }
    boolean hasNarrowerStart =
        query.rootRunId() != null
            || query.parentRunId() != null
            || Boolean.TRUE.equals(query.filter().waiting());
    return (hasNarrowerStart || tags.isEmpty()
            ? Future.<Optional<String>>succeededFuture(Optional.empty())
            : start(tags, isForOpenRuns(query)))
        .compose(start -> runs(query, start.orElse(null), hasNarrowerStart));
  }

  private static boolean isForOpenRuns(RunQuery query) {
    return query.status() != null && !query.status().hasEnded();
  }

  /** The rarest tag, or none if it is better to start from the open runs. */
  private Future<Optional<String>> start(List<String> tags, boolean isForOpenRuns) {
    if (tags.size() == 1 && !isForOpenRuns) {
      return Future.succeededFuture(Optional.of(tags.get(0)));
    }
    List<Future<Integer>> counts =
        tags.stream()
            .map(
                tag ->
                    database
                        .read(
                            "SELECT count(*) FROM (SELECT run FROM stepgate_run_tags WHERE tag = $1 ORDER BY run LIMIT "
                                + COMMON
                                + ") AS tagged",
                            tag)
                        .map(rows -> rows.get(0).count()))
            .toList();
    return Future.all(counts)
        .map(
            all ->
                IntStream.range(0, tags.size())
                    .boxed()
                    .min(Comparator.comparing(index -> counts.get(index).result()))
                    .filter(rarest -> !isForOpenRuns || counts.get(rarest).result() < COMMON)
                    .map(tags::get));
  }

  private Future<List<RunRow>> runs(
      RunQuery query, @Nullable String startTag, boolean hasNarrowerStart) {
    Conditions where = new Conditions();
    RunFilter filter = query.filter();
    String from = RunRows.SELECT;
    String id = "id";
    if (startTag != null) {
      // SQLite reads the left side of a CROSS JOIN first.
      from =
          "SELECT "
              + RunRows.COLUMNS
              + " FROM (SELECT run FROM stepgate_run_tags WHERE tag = "
              + where.parameter(startTag)
              + ") AS tagged CROSS JOIN stepgate_runs";
      id = "tagged.run";
      where.and("id = tagged.run");
    } else if (!hasNarrowerStart && isForOpenRuns(query)) {
      where.and("id IN " + IN_OPEN_TREES);
    }
    filter.labels().stream()
        .filter(label -> !label.equals(startTag))
        .forEach(
            label ->
                where.and(
                    "EXISTS (SELECT 1 FROM stepgate_run_tags other WHERE other.tag = ? AND other.run = id)",
                    label));
    where.and("status = ?", query.status() == null ? null : query.status().wireName());
    where.and("flow_name = ?", Row.utf8(query.flowName()));
    where.and("(id = ? AND parent IS NULL OR root = ? AND parent IS NOT NULL)", query.rootRunId());
    where.and("parent = ?", query.parentRunId());
    where.and("depth <= ?", query.maxDepth());
    narrowByTeam(
        where, filter.team(), startTag == null && !hasNarrowerStart && !isForOpenRuns(query));
    narrowByTime(where, filter, id);
    narrowByState(where, filter);
    narrowByText(where, filter);
    String page =
        " ORDER BY "
            + id
            + " DESC LIMIT "
            + where.parameter(query.limit())
            + " OFFSET "
            + where.parameter(query.offset());
    return database.read(from + where.sql + page, where.arguments.toArray()).map(RunRows::read);
  }

  /** No index serves IS TRUE, which keeps the database on a start that matches fewer runs. */
  private static void narrowByTeam(Conditions where, @Nullable String team, boolean isStart) {
    where.and(isStart ? "team = ?" : "(team = ?) IS TRUE", Row.utf8(team));
  }

  private static void narrowByTime(Conditions where, RunFilter filter, String id) {
    if (filter.createdAfter() != null) {
      where.and("created_at >= ?", filter.createdAfter());
      where.and(id + " >= ?", firstIdAt(filter.createdAfter()));
    }
    if (filter.createdBefore() != null) {
      where.and("created_at < ?", filter.createdBefore());
      where.and(id + " < ?", firstIdAt(filter.createdBefore().plus(ID_AHEAD)));
    }
  }

  private static UUID firstIdAt(Instant time) {
    return new UUID(Math.min(MAX_ID_MILLIS, Math.max(0, time.toEpochMilli())) << 16, 0);
  }

  private static void narrowByState(Conditions where, RunFilter filter) {
    if (filter.waiting() != null) {
      where.and(
          filter.waiting()
              ? "completed_at IS NULL AND id IN " + AT_GATES
              : "(completed_at IS NOT NULL OR NOT EXISTS (SELECT 1 FROM stepgate_gates g WHERE g.run = id) AND NOT EXISTS (SELECT 1 FROM stepgate_gates g WHERE g.root = id))");
    }
    if (filter.resumed() != null) {
      where.and(filter.resumed() ? "resumed_by IS NOT NULL" : "resumed_by IS NULL");
    }
  }

  private void narrowByText(Conditions where, RunFilter filter) {
    if (filter.text() == null) {
      return;
    }
    Dialect dialect = database instanceof SqliteDatabase ? Dialect.SQLITE : Dialect.POSTGRES;
    String inText =
        dialect.position()
            + "(coalesce(search_text, "
            + dialect.name()
            + "), "
            + where.parameter(filter.text())
            + ") > 0";
    String digits = filter.idDigits();
    where.and(
        digits == null
            ? inText
            : "("
                + inText
                + " OR "
                + dialect.position()
                + "("
                + dialect.hexId()
                + ", "
                + where.parameter(digits)
                + ") > 0)");
  }

  /**
   * A commit that timed out may add a gate after its run has ended, so the run must be open too.
   */
  Future<List<GateRow>> gates(
      @Nullable UUID rootRunId, @Nullable String team, int offset, int limit) {
    Conditions where = new Conditions();
    where.and("id = gate.run AND completed_at IS NULL");
    where.and("gate.tree = ?", rootRunId);
    narrowByTeam(where, team, false);
    String page =
        " ORDER BY gate.tree, gate.sequence LIMIT "
            + where.parameter(limit)
            + " OFFSET "
            + where.parameter(offset);
    return database
        .read(
            "SELECT "
                + RunRows.COLUMNS
                + ", gate.sequence, gate.content FROM (SELECT run, sequence, root AS tree, content FROM stepgate_gates) AS gate CROSS JOIN stepgate_runs"
                + where.sql
                + page,
            where.arguments.toArray())
        .map(rows -> rows.stream().map(RunSearch::gate).toList());
  }

  Future<Integer> countGates(@Nullable String team, int limit) {
    Conditions where = new Conditions();
    where.and("id = gate.run AND completed_at IS NULL");
    narrowByTeam(where, team, false);
    String page = " LIMIT " + where.parameter(limit);
    return database
        .read(
            "SELECT count(*) FROM (SELECT 1 FROM (SELECT run FROM stepgate_gates) AS gate CROSS JOIN stepgate_runs"
                + where.sql
                + page
                + ") AS counted",
            where.arguments.toArray())
        .map(rows -> rows.get(0).count());
  }

  Future<List<GateRow.Answered>> answers(@Nullable String team, int limit) {
    Conditions where = new Conditions();
    where.and("id = answer.run");
    narrowByTeam(where, team, false);
    String page =
        " ORDER BY answer.answered_at DESC, answer.tree DESC, answer.sequence DESC LIMIT "
            + where.parameter(limit);
    return database
        .read(
            "SELECT "
                + RunRows.COLUMNS
                + ", answer.content FROM (SELECT run, sequence, root AS tree, answered_at, content FROM stepgate_answers) AS answer CROSS JOIN stepgate_runs"
                + where.sql
                + page,
            where.arguments.toArray())
        .map(
            rows ->
                rows.stream()
                    .map(
                        row -> new GateRow.Answered(RunRows.read(row), Json.parse(row.usersText())))
                    .toList());
  }

  private static GateRow gate(Row row) {
    RunRow run = RunRows.read(row);
    return new GateRow(
        run, new JournalEntry(run.runId(), row.number(), JournalEntry.encoded(row.bytes())));
  }
}
