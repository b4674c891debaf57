package dev.stepgate.store;

import java.util.List;
import java.util.UUID;

/**
 * One atomic write to a tree of runs.
 *
 * @param opens creates the tree, owned by this replica; the root's row is then the first of {@code
 *     rows}, and may already have ended
 * @param recoveries replaces the tree's count; see {@link Lease}
 * @param entries in rising order, and possibly none
 * @param rows each run at most once, to be inserted or replaced
 */
public record Commit(
    UUID rootRunId,
    long epoch,
    boolean opens,
    int recoveries,
    List<JournalEntry> entries,
    List<RunRow> rows,
    GateChanges gates) {

  /** A commit that opens and closes no gate. */
  public Commit(
      UUID rootRunId,
      long epoch,
      boolean opens,
      int recoveries,
      List<JournalEntry> entries,
      List<RunRow> rows) {
    this(rootRunId, epoch, opens, recoveries, entries, rows, GateChanges.NONE);
  }
}
