package dev.stepgate.store.sql;

import static dev.stepgate.store.Blob.LIKE_A_STAND_IN;

import dev.stepgate.json.ContentId;
import dev.stepgate.memory.MemoryPool;
import dev.stepgate.memory.Reservation;
import dev.stepgate.store.Blob;
import dev.stepgate.store.BlobStore;
import dev.stepgate.store.BlobType;
import dev.stepgate.store.Retention;
import io.vertx.core.Future;
import java.time.InstantSource;
import java.util.List;
import java.util.Optional;
import java.util.UUID;
import org.jspecify.annotations.Nullable;

/** Blobs in SQL. */
record SqlBlobs(Database database, Retention retention, InstantSource clock) implements BlobStore {
  private static final String UPSERT =
      """
      INSERT INTO stepgate_blobs VALUES ($1, $2, $3, $4) ON CONFLICT (id) DO UPDATE SET
        type = CASE stepgate_blobs.type WHEN 'flow' THEN 'flow' ELSE excluded.type END,
        filename = coalesce(excluded.filename, stepgate_blobs.filename), used_at = excluded.used_at""";
  // Also replaces a stand-in, which is left over if this database once kept its blobs in files.
  private static final String PUT_CONTENT =
      """
      INSERT INTO stepgate_blob_contents VALUES ($1, $2) ON CONFLICT (id) DO UPDATE SET content = excluded.content
        WHERE length(stepgate_blob_contents.content) = 1 AND stepgate_blob_contents.content = $3 AND excluded.content <> $3""";
  private static final String MISSING =
      """
      WITH RECURSIVE reached (id) AS (SELECT CAST($1 AS text)
        UNION SELECT l.child FROM stepgate_blob_links l JOIN reached r ON l.parent = r.id)
      SELECT id FROM reached r WHERE NOT EXISTS (SELECT 1 FROM stepgate_blob_contents c
        WHERE c.id = r.id AND (length(content) <> 1 OR content <> $3 OR c.id = $4)) LIMIT $2""";
  private static final String TOUCH = "UPDATE stepgate_blobs SET used_at = $2 WHERE id = $1";
  private static final String SELECT =
      """
      SELECT length(content), CASE WHEN length(content) <= $3 THEN content END, type, filename, used_at,
        (SELECT count(*) FROM stepgate_runs r WHERE r.id = $2 AND NOT EXISTS
          (SELECT 1 FROM stepgate_blob_uses u WHERE u.root = r.root AND u.blob = $1))
      FROM stepgate_blobs b JOIN stepgate_blob_contents c ON c.id = b.id WHERE b.id = $1""";

  @Override
  public Future<Void> put(Blob blob, @Nullable UUID usedBy) {
    // The row is written first: its lock keeps a sweep from taking the bytes away meanwhile.
    return database.write(
        transaction ->
            transaction
                .update(
                    UPSERT,
                    blob.id(),
                    blob.type().wireName(),
                    Row.utf8(blob.filename()),
                    clock.instant())
                .compose(
                    row ->
                        transaction.update(
                            PUT_CONTENT, blob.id(), blob.content(), LIKE_A_STAND_IN.content()))
                .compose(
                    content ->
                        transaction.batch(
                            "INSERT INTO stepgate_blob_links VALUES ($1, $2) ON CONFLICT DO NOTHING",
                            blob.links().stream().map(child -> Row.of(blob.id(), child)).toList()))
                .compose(links -> noteUse(transaction, blob.id(), usedBy)));
  }

  @Override
  public Future<List<String>> missing(String root, int limit) {
    // Mark the root as used first, so that a sweep cannot delete blobs that we report as present.
    return database
        .write(transaction -> transaction.update(TOUCH, root, clock.instant()))
        .compose(
            touched ->
                database.read(
                    MISSING, root, limit, LIKE_A_STAND_IN.content(), LIKE_A_STAND_IN.id()))
        .map(rows -> rows.stream().map(Row::text).toList());
  }

  @Override
  public Future<Optional<Blob>> read(String id, @Nullable UUID usedBy, Reservation memory) {
    return load(id, usedBy, memory, MemoryPool.SMALL_BYTES)
        .map(found -> found.filter(blob -> !blob.isStandIn()));
  }

  @Override
  public Future<Boolean> use(String id, @Nullable UUID usedBy) {
    return load(id, usedBy, Reservation.uncounted(), Integer.MAX_VALUE).map(Optional::isPresent);
  }

  /** Content of more than {@code maxBytes} takes a second query, once its memory is reserved. */
  private Future<Optional<Blob>> load(
      String id, @Nullable UUID usedBy, Reservation memory, int maxBytes) {
    if (!ContentId.isWellFormed(id)) {
      return Future.succeededFuture(Optional.empty());
    }
    return database
        .read(SELECT, id, usedBy, maxBytes)
        .compose(
            rows -> {
              if (rows.isEmpty()) {
                return Future.succeededFuture(Optional.empty());
              }
              Row row = rows.get(0);
              memory.require(row.number());
              byte[] content = row.orNull(Row::bytes);
              if (content == null) {
                return load(id, usedBy, Reservation.uncounted(), Integer.MAX_VALUE);
              }
              Optional<Blob> blob =
                  Optional.of(
                      new Blob(id, BlobType.read(row.text()), content, row.orNull(Row::usersText)));
              boolean recentlyNoted =
                  row.time().plus(retention.blobUseSlack()).isAfter(clock.instant());
              if (recentlyNoted && row.count() == 0) {
                return Future.succeededFuture(blob);
              }
              return database
                  .write(
                      transaction ->
                          transaction
                              .update(TOUCH, id, clock.instant())
                              .compose(touched -> noteUse(transaction, id, usedBy)))
                  .map(blob);
            });
  }

  private static Future<Void> noteUse(
      Database.Transaction transaction, String id, @Nullable UUID run) {
    return run == null
        ? Future.succeededFuture()
        : transaction
            .update(
                "INSERT INTO stepgate_blob_uses SELECT root, $2 FROM stepgate_runs WHERE id = $1 ON CONFLICT DO NOTHING",
                run,
                id)
            .mapEmpty();
  }

  Future<Boolean> wants(String id) {
    return database
        .read(
            "SELECT 1 FROM stepgate_blobs WHERE id = $1 UNION ALL SELECT 1 FROM stepgate_blob_links WHERE child = $1 LIMIT 1",
            id)
        .map(rows -> !rows.isEmpty());
  }

  Future<Boolean> deleteFlow(String id) {
    if (!ContentId.isWellFormed(id)) {
      return Future.succeededFuture(true);
    }
    String flow = " FROM stepgate_blobs WHERE id = $1 AND type = 'flow'";
    return database.writeUsingReserve(
        transaction ->
            transaction
                .query(
                    "DELETE"
                        + flow
                        + " AND NOT EXISTS (SELECT 1 FROM stepgate_runs WHERE flow_id = $1) AND NOT EXISTS (SELECT 1 FROM stepgate_blob_uses WHERE blob = $1) AND NOT EXISTS (SELECT 1 FROM stepgate_blob_links WHERE child = $1) RETURNING id",
                    id)
                .compose(removed -> removeContents(transaction, removed))
                .compose(removed -> transaction.query("SELECT 1" + flow, id))
                .map(List::isEmpty));
  }

  /** Deletes the contents and links of the blobs with these ids. */
  static Future<Integer> removeContents(Database.Transaction transaction, List<Row> ids) {
    List<Object[]> removed = ids.stream().map(row -> Row.of(row.text())).toList();
    return transaction
        .batch("DELETE FROM stepgate_blob_contents WHERE id = $1", removed)
        .compose(
            contents ->
                transaction.batch("DELETE FROM stepgate_blob_links WHERE parent = $1", removed))
        .map(ids.size());
  }
}
