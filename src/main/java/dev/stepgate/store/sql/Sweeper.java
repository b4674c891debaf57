package dev.stepgate.store.sql;

import static java.util.Objects.requireNonNullElse;

import dev.stepgate.store.Retention;
import dev.stepgate.store.VersionedKeyValueStore;
import io.vertx.core.Future;
import io.vertx.core.Promise;
import java.time.Instant;
import java.time.InstantSource;
import java.util.Arrays;
import java.util.List;
import java.util.UUID;

/** Applies retention, in transactions that are short enough for commits to pass between them. */
record Sweeper(Database database, Retention retention, InstantSource clock) {
  private static final int AT_ONCE = 256;
  private static final String ROOTS = " IN (" + SqlStore.parameters(AT_ONCE) + ")";
  private static final List<String> REMOVALS =
      List.of(
          "DELETE FROM stepgate_trees WHERE root" + ROOTS,
          "DELETE FROM stepgate_journal WHERE root" + ROOTS,
          "DELETE FROM stepgate_runs WHERE parent IS NOT NULL AND root" + ROOTS,
          "DELETE FROM stepgate_runs WHERE id" + ROOTS,
          "DELETE FROM stepgate_run_tags WHERE root" + ROOTS,
          "DELETE FROM stepgate_gates WHERE root" + ROOTS,
          "DELETE FROM stepgate_answers WHERE root" + ROOTS,
          "DELETE FROM stepgate_blob_uses WHERE root" + ROOTS);
  private static final String COUNT_ENDED =
      "SELECT coalesce(sum(subflows + 1), 0) FROM stepgate_trees WHERE ended_at IS NOT NULL";

  /**
   * The end of the newest tree that must go for $1 runs to stay. It is among the oldest $2. The
   * runs are counted again, since another replica may have removed some.
   */
  private static final String NEWEST_OVER_MAX =
      "SELECT max(ended_at) FROM (SELECT ended_at, sum(runs) OVER (ORDER BY ended_at ROWS UNBOUNDED PRECEDING) - runs AS older"
          + " FROM (SELECT ended_at, subflows + 1 AS runs FROM stepgate_trees WHERE ended_at IS NOT NULL ORDER BY ended_at LIMIT $2) AS oldest) AS ended"
          + " WHERE ("
          + COUNT_ENDED
          + ") - older > $1";

  private static final String UNUSED_BLOBS =
      "type <> 'flow' AND used_at < $1 AND NOT EXISTS (SELECT 1 FROM stepgate_blob_uses WHERE blob = id) AND NOT EXISTS (SELECT 1 FROM stepgate_blob_links WHERE child = id)";

  private static final String FOR_NO_OPEN_RUN =
      " WHERE NOT EXISTS (SELECT 1 FROM stepgate_runs WHERE id = run AND completed_at IS NULL)";

  Future<Void> sweep() {
    Promise<Void> trees = Promise.promise();
    sweepTrees(trees);
    return trees
        .future()
        .compose(
            swept -> {
              Promise<Void> blobs = Promise.promise();
              sweepBlobs(blobs);
              return blobs.future();
            })
        .compose(
            swept ->
                database.writeUsingReserve(
                    transaction ->
                        transaction
                            .update("DELETE FROM stepgate_cancels" + FOR_NO_OPEN_RUN)
                            .compose(
                                cancels ->
                                    transaction.update(
                                        "DELETE FROM stepgate_mail" + FOR_NO_OPEN_RUN))
                            .compose(
                                mail ->
                                    transaction.update(
                                        "DELETE FROM stepgate_cells WHERE written_at < $1",
                                        clock
                                            .instant()
                                            .minus(VersionedKeyValueStore.KEPT_UNWRITTEN)))))
        .mapEmpty();
  }

  /** Computes the cutoff time first, so that replicas that sweep at once remove the same trees. */
  private void sweepTrees(Promise<Void> done) {
    long expired = clock.millis() - retention.runs().toMillis();
    database
        .read(COUNT_ENDED)
        .map(kept -> kept.get(0).number() - retention.maxRuns())
        .compose(
            excess ->
                excess <= 0
                    ? Future.succeededFuture(expired)
                    : database
                        .read(NEWEST_OVER_MAX, retention.maxRuns(), excess)
                        .map(
                            over ->
                                Math.max(
                                    expired,
                                    requireNonNullElse(over.get(0).orNull(Row::number), expired))))
        .onComplete(until -> removeEnded(until, done), done::fail);
  }

  private void removeEnded(long until, Promise<Void> done) {
    database
        .writeUsingReserve(
            transaction ->
                transaction
                    .query(
                        "SELECT root FROM stepgate_trees WHERE ended_at <= $1 ORDER BY ended_at LIMIT "
                            + AT_ONCE,
                        until)
                    .compose(
                        roots ->
                            removeTrees(transaction, roots.stream().map(Row::id).toList())
                                .map(roots.size())))
        .onComplete(removed -> again(removed, () -> removeEnded(until, done), done), done::fail);
  }

  private void sweepBlobs(Promise<Void> done) {
    Instant unusedSince = clock.instant().minus(retention.blobs()).minus(retention.blobUseSlack());
    // The condition is repeated so that PostgreSQL checks it again on a row that a put has just
    // changed.
    String delete =
        "DELETE FROM stepgate_blobs WHERE id IN (SELECT id FROM stepgate_blobs WHERE "
            + UNUSED_BLOBS
            + " LIMIT "
            + AT_ONCE
            + ") AND "
            + UNUSED_BLOBS
            + " RETURNING id";
    database
        .writeUsingReserve(
            transaction ->
                transaction
                    .query(delete, unusedSince)
                    .compose(ids -> SqlBlobs.removeContents(transaction, ids)))
        .onComplete(removed -> again(removed, () -> sweepBlobs(done), done), done::fail);
  }

  private static void again(int removed, Runnable more, Promise<Void> done) {
    if (removed == AT_ONCE) {
      more.run();
    } else {
      done.complete();
    }
  }

  static Future<?> removeTrees(Database.Transaction transaction, List<UUID> roots) {
    // Padded with nulls, so that one prepared statement serves any number.
    Object[] padded = Arrays.copyOf(roots.toArray(), AT_ONCE, Object[].class);
    Future<Integer> done = Future.succeededFuture(0);
    for (String removal : roots.isEmpty() ? List.<String>of() : REMOVALS) {
      done = done.compose(before -> transaction.update(removal, padded));
    }
    return done;
  }
}
