package dev.stepgate.store.sql;

import dev.stepgate.store.Commit;
import dev.stepgate.store.CommitConflict;
import dev.stepgate.store.JournalEntry;
import io.vertx.core.AsyncResult;
import io.vertx.core.Context;
import io.vertx.core.Future;
import io.vertx.core.Vertx;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Queue;
import java.util.Set;
import java.util.UUID;
import java.util.concurrent.CompletableFuture;

/** Writes the commits of all runs, one transaction at a time, each with whatever is waiting. */
final class GroupCommit {
  private static final int MAX_WAITING = 200_000;
  private static final int MAX_GROUP = 1024;
  private static final long MAX_GROUP_BYTES = 16 << 20;

  private record Waiting(CommitWriter.Write write, CompletableFuture<Void> written) {
    Commit commit() {
      return write.commit();
    }
  }

  private final Database database;
  private final Membership membership;
  private final OwnedTrees owned;
  private final Queue<Waiting> queue = new ArrayDeque<>();
  private CompletableFuture<Void> last = CompletableFuture.completedFuture(null);
  private boolean writing;

  GroupCommit(Database database, Membership membership, OwnedTrees owned) {
    this.database = database;
    this.membership = membership;
    this.owned = owned;
  }

  Future<Void> commit(Commit commit) {
    CompletableFuture<Void> result = new CompletableFuture<>();
    Future<Void> written = Availability.onCaller(result);
    synchronized (this) {
      if (queue.size() >= MAX_WAITING) {
        return Future.failedFuture(Availability.overloaded());
      }
      queue.add(new Waiting(new CommitWriter.Write(commit, owned.begin(commit)), result));
      last = result;
      if (writing) {
        return written;
      }
      writing = true;
    }
    // Write after the event loop's current task, which may add more commits to the group.
    Context loop = Vertx.currentContext();
    if (loop == null) {
      writeGroup();
    } else {
      loop.runOnContext(later -> writeGroup());
    }
    return written;
  }

  /** Completes when the commits taken so far have succeeded or failed. */
  synchronized Future<Void> flushed() {
    return Availability.onCaller(last).otherwiseEmpty();
  }

  private void writeGroup() {
    List<Waiting> group = takeGroup();
    if (group.isEmpty()) {
      return;
    }
    List<CommitWriter.Write> writes = group.stream().map(Waiting::write).toList();
    database
        .write(transaction -> new CommitWriter(transaction, membership, owned).write(writes))
        .onComplete(
            done -> {
              List<Runnable> answers =
                  group.stream().map(waiting -> settle(waiting, done)).toList();
              // The next group goes first, so that the runs of this one move on while the disk is
              // busy.
              writeGroup();
              answers.forEach(Runnable::run);
            });
  }

  /** Notes what became of a commit, and returns an action that tells its caller. */
  private Runnable settle(Waiting waiting, AsyncResult<Set<UUID>> accepted) {
    Commit commit = waiting.commit();
    Throwable failure;
    if (accepted.failed()) {
      // It may have got through. Any commit but the first is repeated; the first would leave a tree
      // that nobody drives.
      if (commit.opens()) {
        disown(commit);
      } else {
        owned.failed(commit);
      }
      failure = accepted.cause();
    } else if (accepted.result().contains(commit.rootRunId())) {
      owned.committed(commit);
      return () -> waiting.written().complete(null);
    } else if (commit.opens()) {
      owned.forget(commit.rootRunId(), commit.epoch());
      failure = new CommitConflict(CommitConflict.Kind.KEY_TAKEN);
    } else {
      disown(commit);
      failure = new CommitConflict(CommitConflict.Kind.FENCED);
    }
    return () -> waiting.written().completeExceptionally(failure);
  }

  /** The engine lets go of the tree, which the database may still have down as this replica's. */
  private void disown(Commit commit) {
    owned.forget(commit.rootRunId(), commit.epoch());
    owned.doubt();
  }

  /**
   * Takes the next group. It has at most one commit per tree, because results are reported by tree.
   */
  private synchronized List<Waiting> takeGroup() {
    List<Waiting> group = new ArrayList<>();
    Set<UUID> roots = new HashSet<>();
    for (long bytes = 0;
        !queue.isEmpty()
            && group.size() < MAX_GROUP
            && bytes < MAX_GROUP_BYTES
            && roots.add(queue.element().commit().rootRunId()); ) {
      Waiting next = queue.remove();
      group.add(next);
      for (JournalEntry entry : next.commit().entries()) {
        bytes += entry.content().weight();
      }
    }
    writing = !group.isEmpty();
    return group;
  }
}
