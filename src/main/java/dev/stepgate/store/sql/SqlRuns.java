package dev.stepgate.store.sql;

import static java.util.Objects.requireNonNullElse;

import dev.stepgate.memory.Reservation;
import dev.stepgate.server.Listener;
import dev.stepgate.store.Commit;
import dev.stepgate.store.GateRow;
import dev.stepgate.store.JournalEntry;
import dev.stepgate.store.Lease;
import dev.stepgate.store.OwnerMessage;
import dev.stepgate.store.RunQuery;
import dev.stepgate.store.RunRow;
import dev.stepgate.store.RunStore;
import dev.stepgate.store.RunStore.CancelRequest;
import io.vertx.core.Future;
import java.util.Arrays;
import java.util.Comparator;
import java.util.List;
import java.util.Optional;
import java.util.UUID;
import org.jspecify.annotations.Nullable;

/** Runs, journals and leases in SQL. */
final class SqlRuns implements RunStore {
  private static final long MAX_READ_BYTES = 1 << 20;

  /** An entry is held as it was stored, and again as its events. */
  private static final int READ_COPIES = 2;

  private static final int MAX_MESSAGES_READ = 128;

  private final Database database;
  private final Membership membership;
  private final GroupCommit commits;

  private final OwnedTrees owned;
  private volatile @Nullable Listener listener;

  SqlRuns(Database database, Membership membership) {
    this.database = database;
    this.membership = membership;
    this.owned = new OwnedTrees(membership.node());
    this.commits = new GroupCommit(database, membership, owned);
  }

  @Override
  public Future<Void> commit(Commit commit) {
    return commits.commit(commit);
  }

  @Override
  public Future<Optional<RunRow>> find(UUID runId) {
    return first(" WHERE id = $1", runId);
  }

  @Override
  public Future<Optional<RunRow>> findByKey(String key) {
    return first(" WHERE request_key = $1", key);
  }

  private Future<Optional<RunRow>> first(String where, Object argument) {
    return database
        .read(RunRows.SELECT + where, argument)
        .map(
            rows ->
                RunRows.read(rows).stream()
                    .max(Comparator.comparing(run -> run.runId().toString())));
  }

  @Override
  public Future<List<RunRow>> list(RunQuery query) {
    return new RunSearch(database).runs(query);
  }

  @Override
  public Future<List<GateRow>> gates(
      @Nullable UUID rootRunId, @Nullable String team, int offset, int limit) {
    return new RunSearch(database).gates(rootRunId, team, offset, limit);
  }

  @Override
  public Future<Integer> countGates(@Nullable String team, int limit) {
    return new RunSearch(database).countGates(team, limit);
  }

  @Override
  public Future<List<GateRow.Answered>> answers(@Nullable String team, int limit) {
    return new RunSearch(database).answers(team, limit);
  }

  @Override
  public Future<List<JournalEntry>> read(
      UUID rootRunId, @Nullable UUID runId, long fromSequence, int limit, Reservation memory) {
    boolean subflow = runId != null && !runId.equals(rootRunId);
    String entries =
        " FROM stepgate_journal WHERE "
            + (subflow
                ? "subflow = $1"
                : runId == null ? "root = $1" : "root = $1 AND subflow IS NULL")
            + " AND sequence >= $2 ORDER BY sequence LIMIT $3";
    UUID owner = subflow ? runId : rootRunId;
    // Read the sizes first, to fetch only as many entries as fit into MAX_READ_BYTES.
    return database
        .read("SELECT length(content)" + entries, owner, fromSequence, limit)
        .compose(
            sizes ->
                sizes.isEmpty()
                    ? Future.succeededFuture(sizes)
                    : database.read(
                        "SELECT subflow, sequence, content" + entries,
                        owner,
                        fromSequence,
                        fitting(sizes, memory)))
        .map(rows -> rows.stream().map(row -> entry(rootRunId, row)).toList());
  }

  private static JournalEntry entry(UUID root, Row row) {
    return new JournalEntry(
        requireNonNullElse(row.orNull(Row::id), root),
        row.number(),
        JournalEntry.encoded(row.bytes()));
  }

  @Override
  public Future<List<RunRow>> childrenOf(List<UUID> parents, int limit) {
    Object[] ids = padded(parents);
    Object[] arguments = Arrays.copyOf(ids, ids.length + 1);
    arguments[ids.length] = limit;
    return database
        .read(
            RunRows.SELECT
                + " WHERE parent IN ("
                + SqlStore.parameters(ids.length)
                + ") ORDER BY id LIMIT $"
                + arguments.length,
            arguments)
        .map(RunRows::read);
  }

  @Override
  public Future<Optional<List<JournalEntry>>> readAll(
      List<RunRow> runs, long maxBytes, Reservation memory) {
    Object[] ids = padded(runs.stream().map(RunRow::runId).toList());
    String among = " IN (" + SqlStore.parameters(ids.length) + ")";
    String entries =
        " FROM stepgate_journal WHERE (root" + among + " AND subflow IS NULL) OR subflow" + among;
    return database
        .read("SELECT coalesce(sum(length(content)), 0)" + entries, ids)
        .compose(
            size -> {
              long bytes = size.get(0).number();
              if (bytes > maxBytes) {
                return Future.succeededFuture(Optional.empty());
              }
              memory.require(READ_COPIES * bytes);
              return database
                  .read(
                      "SELECT root, subflow, sequence, content"
                          + entries
                          + " ORDER BY root, sequence",
                      ids)
                  .map(
                      rows -> Optional.of(rows.stream().map(row -> entry(row.id(), row)).toList()));
            });
  }

  /** Filled up with nulls to a power of two, so that a few prepared statements serve any number. */
  private static Object[] padded(List<UUID> ids) {
    return Arrays.copyOf(
        ids.toArray(), Integer.highestOneBit(Math.max(8, ids.size()) * 2 - 1), Object[].class);
  }

  @Override
  public Future<Void> post(OwnerMessage message) {
    JournalEntry entry = message.entry();
    return updateAndAlert(
        "INSERT INTO stepgate_mail VALUES ($1, $2, $3, $4) ON CONFLICT DO NOTHING",
        entry.runId(),
        entry.sequence(),
        message.rootRunId(),
        entry.content().encode());
  }

  @Override
  public Future<List<OwnerMessage>> ownerMessages() {
    return database
        .read(
            "SELECT m.root, run, sequence, content FROM stepgate_mail m WHERE sequence >= 0 AND EXISTS (SELECT 1 FROM stepgate_trees t WHERE t.root = m.root AND owner = $1 AND ended_at IS NULL) LIMIT "
                + MAX_MESSAGES_READ,
            membership.node())
        .map(
            rows ->
                rows.stream()
                    .map(
                        row -> {
                          UUID root = row.id();
                          return new OwnerMessage(root, entry(root, row));
                        })
                    .toList());
  }

  @Override
  public Future<Void> discard(OwnerMessage message) {
    return database
        .write(
            transaction ->
                transaction.update(
                    "DELETE FROM stepgate_mail WHERE run = $1 AND sequence = $2",
                    message.entry().runId(),
                    message.entry().sequence()))
        .mapEmpty();
  }

  /** How many entries make a page; it reserves their memory. */
  private static int fitting(List<Row> sizes, Reservation memory) {
    int count = 0;
    long bytes = 0;
    while (count < sizes.size() && bytes < MAX_READ_BYTES) {
      bytes += sizes.get(count++).number();
    }
    memory.require(READ_COPIES * bytes);
    return count;
  }

  @Override
  public Future<Boolean> delete(UUID runId) {
    return database.writeUsingReserve(
        transaction ->
            transaction
                .query(
                    "SELECT t.root FROM stepgate_runs r JOIN stepgate_trees t ON t.root = r.root WHERE r.id = $1 AND t.ended_at IS NOT NULL",
                    runId)
                .compose(
                    found -> {
                      if (found.isEmpty()) {
                        return Future.succeededFuture(false);
                      }
                      UUID root = found.get(0).id();
                      return (root.equals(runId)
                              ? Sweeper.removeTrees(transaction, List.of(root))
                              : removeBranch(transaction, root, runId))
                          .map(true);
                    }));
  }

  private static Future<?> removeBranch(Database.Transaction transaction, UUID root, UUID top) {
    String branch =
        " IN (WITH RECURSIVE branch (id) AS (SELECT id FROM stepgate_runs WHERE id = $1 UNION ALL SELECT r.id FROM stepgate_runs r JOIN branch b ON r.parent = b.id) SELECT id FROM branch)";
    return transaction
        .update("DELETE FROM stepgate_journal WHERE subflow" + branch, top)
        .compose(entries -> transaction.update("DELETE FROM stepgate_runs WHERE id" + branch, top))
        .compose(
            runs ->
                transaction.update(
                    "UPDATE stepgate_trees SET subflows = subflows - $2 WHERE root = $1",
                    root,
                    runs));
  }

  @Override
  public Future<List<Lease>> claim(int limit) {
    boolean isInDoubt = owned.takeDoubt();
    return database
        .write(
            transaction ->
                (isInDoubt ? owned.reconcile(transaction, this::doubted) : Future.succeededFuture())
                    .compose(reconciled -> membership.orphans(transaction, limit))
                    .compose(
                        orphans ->
                            Future.all(
                                orphans.stream()
                                    .map(orphan -> take(transaction, orphan.id()))
                                    .toList()))
                    .map(taken -> List.copyOf(taken.<Lease>list())))
        .andThen(
            claimed -> {
              if (claimed.succeeded()) {
                claimed.result().forEach(owned::claimed);
              } else {
                // The claim may have got through all the same.
                owned.doubt();
              }
            });
  }

  private void doubted(UUID root) {
    Listener engine = listener;
    if (engine != null) {
      engine.doubted(root);
    }
  }

  /** A failover can lose a claim, and the epoch that it gave must not be given here again. */
  private Future<Lease> take(Database.Transaction transaction, UUID root) {
    return transaction
        .query(
            "UPDATE stepgate_trees SET owner = $2, epoch = CASE WHEN epoch > $3 THEN epoch ELSE $3 END + 1, recoveries = recoveries + 1 WHERE root = $1"
                + " RETURNING epoch, (SELECT coalesce(max(sequence) + 1, 0) FROM stepgate_journal WHERE root = $1), recoveries",
            root,
            membership.node(),
            owned.epochOf(root))
        .map(
            rows ->
                new Lease(root, rows.get(0).number(), rows.get(0).number(), rows.get(0).count()));
  }

  @Override
  public Future<Void> release(UUID rootRunId, long epoch) {
    owned.forget(rootRunId, epoch);
    // If this fails, or the database has the tree under another epoch, the next claim releases it.
    return updateAndAlert(OwnedTrees.RELEASE_ONE, membership.node(), rootRunId, epoch)
        .andThen(either -> owned.doubt());
  }

  Future<Void> releaseAll() {
    return commits
        .flushed()
        .compose(
            flushed -> {
              owned.forgetAll();
              return updateAndAlert(OwnedTrees.RELEASE, membership.node());
            });
  }

  @Override
  public Future<Void> requestCancel(UUID runId, @Nullable String by) {
    return database.write(
        transaction ->
            CancelRequests.add(transaction, runId, by)
                .compose(
                    isNew ->
                        isNew
                            ? membership.alert(transaction).mapEmpty()
                            : Future.succeededFuture()));
  }

  private Future<Void> updateAndAlert(String sql, Object... arguments) {
    return database.write(
        transaction ->
            transaction
                .update(sql, arguments)
                .compose(
                    changed ->
                        changed == 0
                            ? Future.succeededFuture()
                            : membership.alert(transaction).mapEmpty()));
  }

  @Override
  public Future<List<CancelRequest>> cancelRequests() {
    return CancelRequests.forOwner(database, membership.node());
  }

  @Override
  public void listen(Listener listener) {
    this.listener = listener;
    membership.listen(
        listener,
        () -> {
          owned.doubt();
          listener.attention();
        });
  }
}
