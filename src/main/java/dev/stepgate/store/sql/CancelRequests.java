package dev.stepgate.store.sql;

import dev.stepgate.store.RunStore.CancelRequest;
import io.vertx.core.Future;
import java.util.List;
import java.util.UUID;
import org.jspecify.annotations.Nullable;

/**
 * Requests to cancel a run. Who asked is kept with the run's messages, at sequence -1, which no
 * event has.
 */
final class CancelRequests {
  private static final String OPEN_RUN =
      " FROM stepgate_runs WHERE id = $1 AND completed_at IS NULL ON CONFLICT DO NOTHING";

  private CancelRequests() {}

  /** Gives false if the run has ended, or somebody has asked before. */
  static Future<Boolean> add(Database.Transaction transaction, UUID runId, @Nullable String by) {
    return transaction
        .update("INSERT INTO stepgate_cancels SELECT id" + OPEN_RUN, runId)
        .compose(
            added ->
                added == 0 || by == null
                    ? Future.succeededFuture(added > 0)
                    : transaction
                        .update(
                            "INSERT INTO stepgate_mail SELECT id, -1, root, $2" + OPEN_RUN,
                            Row.of(runId, Row.utf8(by)))
                        .map(true));
  }

  static Future<List<CancelRequest>> forOwner(Database database, String node) {
    return database
        .read(
            "SELECT "
                + RunRows.COLUMNS
                + ", (SELECT content FROM stepgate_mail WHERE run = id AND sequence = -1)"
                + " FROM stepgate_runs WHERE id IN (SELECT run FROM stepgate_cancels) AND completed_at IS NULL"
                + " AND (SELECT owner FROM stepgate_trees t WHERE t.root = stepgate_runs.root) = $1",
            node)
        .map(
            rows ->
                rows.stream()
                    .map(row -> new CancelRequest(RunRows.read(row), row.orNull(Row::usersText)))
                    .toList());
  }
}
