package dev.stepgate.store.sql;

import dev.stepgate.store.Commit;
import dev.stepgate.store.JournalEntry;
import dev.stepgate.store.Lease;
import dev.stepgate.store.RunRow;
import io.vertx.core.Future;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.UUID;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.function.Consumer;
import java.util.function.UnaryOperator;

/**
 * The open trees that the engine believes it owns, and how far each has been committed. The
 * database can come to disagree: an answer is lost, or a standby takes over without the last
 * commits. Then the two are compared, and whatever differs is recovered from the database.
 */
final class OwnedTrees {
  /** The last sequence of a tree without entries. */
  static final long NONE = -1;

  static final String RELEASE =
      "UPDATE stepgate_trees SET owner = '', recoveries = 0 WHERE ended_at IS NULL AND owner = $1";
  static final String RELEASE_ONE = RELEASE + " AND root = $2 AND epoch = $3";

  private static final String STORED =
      "SELECT root, epoch, (SELECT coalesce(max(sequence), -1) FROM stepgate_journal j WHERE j.root = t.root)"
          + " FROM stepgate_trees t WHERE ended_at IS NULL AND owner = $1";

  /** In place of a tree's recoveries, unless its last commit is known to have stored them. */
  private static final int UNCONFIRMED = -1;

  private record Position(long epoch, long lastSequence, int recoveries) {}

  private final String node;
  private final Map<UUID, Position> positions = new ConcurrentHashMap<>();
  private final AtomicBoolean isInDoubt = new AtomicBoolean();

  OwnedTrees(String node) {
    this.node = node;
  }

  /** Notes a commit that is about to be written, and returns the sequence that it follows. */
  long begin(Commit commit) {
    if (commit.opens()) {
      positions.putIfAbsent(commit.rootRunId(), new Position(commit.epoch(), NONE, UNCONFIRMED));
      return NONE;
    }
    Position known = positions.get(commit.rootRunId());
    return known == null ? NONE : known.lastSequence();
  }

  void committed(Commit commit) {
    UUID root = commit.rootRunId();
    for (RunRow row : commit.rows()) {
      if (row.runId().equals(root) && row.status().hasEnded()) {
        forget(root, commit.epoch());
        return;
      }
    }
    List<JournalEntry> entries = commit.entries();
    change(
        commit,
        old ->
            new Position(
                old.epoch(),
                entries.isEmpty() ? old.lastSequence() : entries.get(entries.size() - 1).sequence(),
                commit.recoveries()));
  }

  /** Notes a commit that may or may not have been written. */
  void failed(Commit commit) {
    change(commit, old -> new Position(old.epoch(), old.lastSequence(), UNCONFIRMED));
  }

  private void change(Commit commit, UnaryOperator<Position> how) {
    positions.computeIfPresent(
        commit.rootRunId(), (id, old) -> old.epoch() == commit.epoch() ? how.apply(old) : old);
  }

  /**
   * Whether the tree's last commit was accepted with the same epoch and recoveries, and this
   * process has not let go of the tree since.
   */
  boolean continuesLastCommit(Commit commit) {
    Position known = positions.get(commit.rootRunId());
    return known != null
        && known.epoch() == commit.epoch()
        && known.recoveries() == commit.recoveries();
  }

  void claimed(Lease lease) {
    positions.put(
        lease.rootRunId(), new Position(lease.epoch(), lease.nextSequence() - 1, UNCONFIRMED));
  }

  /** The epoch under which the engine has the tree, or 0. */
  long epochOf(UUID root) {
    Position known = positions.get(root);
    return known == null ? 0 : known.epoch();
  }

  void forget(UUID root, long epoch) {
    positions.computeIfPresent(root, (id, old) -> old.epoch() == epoch ? null : old);
  }

  void forgetAll() {
    positions.clear();
  }

  /** The database may disagree from now on, so the next {@link #reconcile} has to look. */
  void doubt() {
    isInDoubt.set(true);
  }

  /** Returns whether there is a doubt, which the caller then has to settle or raise again. */
  boolean takeDoubt() {
    return isInDoubt.getAndSet(false);
  }

  /**
   * Releases the trees that only the database takes for this replica's. Those that the engine has,
   * but the database has not or not as far, go to {@code doubted}: a commit in flight can cause
   * that too, so only the fence can judge them.
   */
  Future<?> reconcile(Database.Transaction transaction, Consumer<UUID> doubted) {
    Set<UUID> unconfirmed = new HashSet<>(positions.keySet());
    return transaction
        .query(STORED, node)
        .compose(
            rows -> {
              List<Object[]> unknown = new ArrayList<>();
              for (Row row : rows) {
                UUID root = row.id();
                long epoch = row.number();
                Position known = positions.get(root);
                if (known == null) {
                  unknown.add(Row.of(node, root, epoch));
                } else if (known.epoch() == epoch && known.lastSequence() == row.number()) {
                  unconfirmed.remove(root);
                }
              }
              unconfirmed.forEach(doubted);
              return transaction.batch(RELEASE_ONE, unknown);
            });
  }
}
