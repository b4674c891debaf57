package dev.stepgate.server.rest;

import static java.util.Objects.requireNonNull;

import dev.stepgate.engine.query.RunHistory;
import dev.stepgate.engine.query.RunQueries;
import dev.stepgate.memory.Reservation;
import dev.stepgate.store.RunRow;
import io.vertx.core.Future;
import java.util.List;
import java.util.Map;
import java.util.UUID;
import java.util.stream.Collectors;

/**
 * Loads the data that a selection needs. Each level of subflows takes a few queries, however many
 * runs it has.
 */
record SelectedRuns(RunQueries runs, RunEntities.Focus focus, Reservation memory) {
  private static final int MAX_PER_LEVEL = 10_000;

  Future<List<RunEntities.Run>> load(List<RunRow> rows, Selection selection) {
    Selection flow = selection.fields().get("flow");
    Selection children = selection.fields().get("children");
    boolean needsJournal =
        selection.hasAny(RunEntities.FROM_JOURNAL)
            || (flow != null && flow.hasAny(RunEntities.OF_FLOW_FROM_JOURNAL));
    if (rows.isEmpty()) {
      return Future.succeededFuture(List.of());
    } else if (rows.size() > MAX_PER_LEVEL) {
      throw RestExchange.refusal(
          413,
          "`fields` can be used on at most "
              + MAX_PER_LEVEL
              + " runs at each level; page through them with `parentRunId` and `limit`");
    }
    memory.require(RunRoutes.weight(rows.size()));
    Future<Map<UUID, RunHistory>> histories =
        needsJournal ? runs.histories(rows, memory) : Future.succeededFuture(Map.of());
    Future<List<RunEntities.Run>> below =
        children == null
            ? Future.succeededFuture(List.of())
            : runs.childrenOf(rows, MAX_PER_LEVEL + 1).compose(found -> load(found, children));
    return Future.join(histories, below)
        .map(both -> assemble(rows, histories.result(), below.result()));
  }

  private List<RunEntities.Run> assemble(
      List<RunRow> rows, Map<UUID, RunHistory> histories, List<RunEntities.Run> children) {
    Map<UUID, List<RunEntities.Run>> byParent =
        children.stream()
            .collect(Collectors.groupingBy(child -> requireNonNull(child.row().parentRunId())));
    return rows.stream()
        .map(
            row -> {
              RunHistory history = histories.get(row.runId());
              // The journal was read later than the row, and the two must agree. An ended
              // run may come from a cache that does not know its successor.
              return new RunEntities.Run(
                  history == null || row.status().hasEnded() ? row : history.view().summary(),
                  focus,
                  history,
                  byParent.getOrDefault(row.runId(), List.of()));
            })
        .toList();
  }
}
