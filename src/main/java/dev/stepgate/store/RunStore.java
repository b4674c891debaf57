package dev.stepgate.store;

import dev.stepgate.memory.Reservation;
import io.vertx.core.Future;
import java.util.List;
import java.util.Optional;
import java.util.UUID;
import org.jspecify.annotations.Nullable;

/**
 * Keeps runs. A root run and all runs under it form a tree, which has one journal and, while its
 * root has not ended, at most one owner. The store knows nothing of what the journal says.
 */
public interface RunStore {
  /**
   * An open run that is to be cancelled.
   *
   * @param by who asked first, such as {@code token:ci}; null if nobody known did
   */
  record CancelRequest(RunRow run, @Nullable String by) {}

  /** News from other replicas, on any thread. It is only a hint: the engine also polls. */
  interface Listener {
    /** Another replica has committed to that tree. */
    void changed(UUID rootRunId);

    /** {@link #cancelRequests}, {@link #ownerMessages} or {@link #claim} may have something new. */
    void attention();

    /** The store may lack commits of that tree. The owner finds out by making another. */
    default void doubted(UUID rootRunId) {}
  }

  /**
   * Writes all of a commit or none of it, and succeeds once it is safe. A tree has one commit under
   * way at a time; those of different trees may share a transaction, but not a refusal.
   *
   * <p>After {@code SHED} the engine repeats the same commit, which must succeed without doubling
   * anything if it had got through after all. Only a commit that opens a tree is not repeated: if
   * that may have got through, the store releases the tree as soon as it can.
   *
   * <p>It fails with {@link CommitConflict} if the epoch is not the tree's, if the store has lost
   * an earlier commit, or if a new root's key is taken.
   */
  Future<Void> commit(Commit commit);

  Future<Optional<RunRow>> find(UUID runId);

  /** The newest run with that key. */
  Future<Optional<RunRow>> findByKey(String key);

  /** The matching runs, newest first, which is by falling id. */
  Future<List<RunRow>> list(RunQuery query);

  /**
   * The open gates of one tree or of all: those of the oldest tree first, and in the order of their
   * opening.
   *
   * @param team only those of this team's runs
   */
  Future<List<GateRow>> gates(
      @Nullable UUID rootRunId, @Nullable String team, int offset, int limit);

  /** How many {@link #gates} there are in all trees, counted up to {@code limit}. */
  Future<Integer> countGates(@Nullable String team, int limit);

  /** The latest answers to gates, newest first. */
  Future<List<GateRow.Answered>> answers(@Nullable String team, int limit);

  /**
   * A tree's entries from {@code fromSequence} on, in order. To bound memory it may return fewer
   * than {@code limit}, but none only if there are none.
   *
   * @param runId only this run's entries; null for those of the whole tree
   * @param memory is told through {@link Reservation#require} before the entries are loaded
   */
  Future<List<JournalEntry>> read(
      UUID rootRunId, @Nullable UUID runId, long fromSequence, int limit, Reservation memory);

  /**
   * Removes a run, the runs under it, and their entries.
   *
   * @return false, with nothing removed, if there is no such run or its root has not ended
   */
  Future<Boolean> delete(UUID runId);

  /**
   * Takes up to {@code limit} open trees that were released or whose owner is gone, oldest first.
   * It raises the epoch and the recoveries of each by one.
   */
  Future<List<Lease>> claim(int limit);

  /** Gives a tree up and sets its recoveries to 0, unless the epoch is no longer the tree's. */
  Future<Void> release(UUID rootRunId, long epoch);

  /** Asks the run's present or next owner to cancel it. It does nothing if the run has ended. */
  Future<Void> requestCancel(UUID runId, @Nullable String by);

  /** The open runs, in trees that this replica owns, that somebody has asked to cancel. */
  Future<List<CancelRequest>> cancelRequests();

  Future<Void> post(OwnerMessage message);

  /**
   * Some of the messages for open trees that this replica owns. Each stays until it is discarded.
   */
  Future<List<OwnerMessage>> ownerMessages();

  Future<Void> discard(OwnerMessage message);

  /** Up to {@code limit} of the runs directly under any of these, oldest first, in one query. */
  Future<List<RunRow>> childrenOf(List<UUID> parents, int limit);

  /**
   * All entries of these runs in order, read in a fixed number of queries. Empty if they exceed
   * {@code maxBytes}.
   */
  Future<Optional<List<JournalEntry>>> readAll(
      List<RunRow> runs, long maxBytes, Reservation memory);

  /** Sets the one listener. A store that only one process can open has nothing to tell it. */
  default void listen(Listener listener) {}
}
