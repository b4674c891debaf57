package dev.stepgate.store.sql;

import dev.stepgate.store.Commit;
import dev.stepgate.store.JournalEntry;
import dev.stepgate.store.RunRow;
import io.vertx.core.Future;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.List;
import java.util.Queue;
import java.util.Set;
import java.util.UUID;

/** Writes a group of commits in one transaction. Each statement is safe to repeat. */
record CommitWriter(Database.Transaction transaction, Membership membership, OwnedTrees owned) {
  private static final String OPEN =
      "INSERT INTO stepgate_trees VALUES ($1, $2, $3, $4, $5, NULL, 0) ON CONFLICT DO NOTHING";
  private static final String FENCE =
      "UPDATE stepgate_trees SET recoveries = $4 WHERE root = $1 AND owner = $2 AND epoch = $3"
          // After a failover, the journal may lack the entry that this commit follows.
          + " AND (EXISTS (SELECT 1 FROM stepgate_journal WHERE root = $1 AND sequence = $5) OR $5 < 0)";
  private static final String APPEND =
      "INSERT INTO stepgate_journal VALUES ($1, $2, $3, $4) ON CONFLICT DO NOTHING";
  private static final String END =
      "UPDATE stepgate_trees SET ended_at = $2, subflows = (SELECT count(*) FROM stepgate_runs WHERE root = $1 AND parent IS NOT NULL) WHERE root = $1";

  /** Entries are encoded this much at a time, so a large group is never held twice. */
  private static final long APPEND_BYTES = 1 << 20;

  /**
   * {@code follows} is the last sequence of the tree's earlier commits, or {@link OwnedTrees#NONE}.
   */
  record Write(Commit commit, long follows) {}

  private record Appended(UUID root, JournalEntry entry) {}

  /** Returns the roots of the commits that were accepted; nothing of the others is written. */
  Future<Set<UUID>> write(List<Write> writes) {
    List<Write> opening = new ArrayList<>();
    List<Write> fenced = new ArrayList<>();
    List<Commit> accepted = new ArrayList<>();
    for (Write write : writes) {
      if (write.commit().opens()) {
        opening.add(write);
      } else if (membership.isAlone() && owned.continuesLastCommit(write.commit())) {
        // The fence would pass and change nothing: a tree is forgotten before it is released.
        accepted.add(write.commit());
      } else {
        fenced.add(write);
      }
    }
    Future<int[]> opened = transaction.batch(OPEN, opening.stream().map(this::open).toList());
    // The update also locks the tree, so that nobody claims it before this transaction has ended.
    Future<int[]> held = transaction.batch(FENCE, fenced.stream().map(this::fence).toList());
    return Future.all(opened, held)
        .compose(
            both -> {
              addChanged(opening, opened.result(), accepted);
              addChanged(fenced, held.result(), accepted);
              return writeAccepted(accepted);
            });
  }

  private Object[] open(Write write) {
    Commit commit = write.commit();
    return Row.of(
        commit.rootRunId(),
        commit.rows().get(0).key(),
        membership.node(),
        commit.epoch(),
        commit.recoveries());
  }

  private Object[] fence(Write write) {
    Commit commit = write.commit();
    return Row.of(
        commit.rootRunId(),
        membership.node(),
        commit.epoch(),
        commit.recoveries(),
        write.follows());
  }

  private static void addChanged(List<Write> writes, int[] counts, List<Commit> accepted) {
    for (int i = 0; i < counts.length; i++) {
      if (counts[i] == 1) {
        accepted.add(writes.get(i).commit());
      }
    }
  }

  private Future<Set<UUID>> writeAccepted(List<Commit> commits) {
    Queue<Appended> entries = new ArrayDeque<>();
    List<Object[]> rows = new ArrayList<>();
    List<Object[]> endings = new ArrayList<>();
    for (Commit commit : commits) {
      UUID root = commit.rootRunId();
      commit.entries().forEach(entry -> entries.add(new Appended(root, entry)));
      for (RunRow run : commit.rows()) {
        rows.add(RunRows.arguments(run));
        if (run.runId().equals(root) && run.status().hasEnded()) {
          endings.add(Row.of(root, run.completedAt()));
        }
      }
    }
    List<UUID> roots = commits.stream().map(Commit::rootRunId).toList();
    return append(entries)
        .compose(appended -> transaction.batch(RunRows.UPSERT, rows))
        .compose(upserted -> RunIndexes.write(transaction, commits))
        .compose(indexed -> transaction.batch(END, endings))
        .compose(ended -> membership.announce(transaction, roots))
        .map(Set.copyOf(roots));
  }

  private Future<int[]> append(Queue<Appended> entries) {
    Future<int[]> appended;
    // SQLite's futures are complete at once, and a loop keeps its stack flat.
    do {
      appended = transaction.batch(APPEND, encodeSome(entries));
    } while (appended.succeeded() && !entries.isEmpty());
    return entries.isEmpty() ? appended : appended.compose(done -> append(entries));
  }

  private static List<Object[]> encodeSome(Queue<Appended> entries) {
    List<Object[]> encoded = new ArrayList<>();
    for (long bytes = 0; bytes < APPEND_BYTES && !entries.isEmpty(); ) {
      Appended next = entries.remove();
      JournalEntry entry = next.entry();
      UUID subflow = entry.runId().equals(next.root()) ? null : entry.runId();
      encoded.add(Row.of(next.root(), entry.sequence(), subflow, entry.content().encode()));
      bytes += entry.content().weight();
    }
    return encoded;
  }
}
