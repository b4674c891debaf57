package dev.stepgate.store.sql;

import dev.stepgate.store.Commit;
import dev.stepgate.store.CommitConflict;
import dev.stepgate.store.JournalEntry;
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
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.function.Consumer;

/** Writes the commits of all runs, one transaction at a time, each with whatever is waiting. */
final class GroupCommit {
  private static final int MAX_WAITING = 200_000;
  private static final int MAX_GROUP = 1024;
  private static final long MAX_GROUP_BYTES = 16 << 20;

  private record Waiting(Commit commit, CompletableFuture<Void> written) {}

  private final Database database;
  private final Membership membership;
  private final Consumer<Commit> inDoubt;
  private final Queue<Waiting> queue = new ArrayDeque<>();
  private CompletableFuture<Void> last = CompletableFuture.completedFuture(null);
  private boolean writing;

  /** {@code inDoubt} is told of a new tree whose commit failed but may have been written anyway. */
  GroupCommit(Database database, Membership membership, Consumer<Commit> inDoubt) {
    this.database = database;
    this.membership = membership;
    this.inDoubt = inDoubt;
  }

  Future<Void> commit(Commit commit) {
    Waiting waiting = new Waiting(commit, new CompletableFuture<>());
    Future<Void> written = Availability.onCaller(waiting.written());
    synchronized (this) {
      if (queue.size() >= MAX_WAITING) {
        return Future.failedFuture(Availability.overloaded());
      }
      queue.add(waiting);
      last = waiting.written();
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
    List<Commit> commits = group.stream().map(Waiting::commit).toList();
    AtomicBoolean began = new AtomicBoolean();
    database
        .write(
            transaction -> {
              began.set(true);
              return new CommitWriter(transaction, membership).write(commits);
            })
        .onComplete(
            done -> {
              for (Waiting waiting : group) {
                Commit commit = waiting.commit();
                if (done.failed() && began.get() && commit.opens()) {
                  inDoubt.accept(commit);
                }
                if (done.failed()) {
                  waiting.written().completeExceptionally(done.cause());
                } else if (done.result().contains(commit.rootRunId())) {
                  waiting.written().complete(null);
                } else {
                  waiting
                      .written()
                      .completeExceptionally(
                          new CommitConflict(
                              commit.opens()
                                  ? CommitConflict.Kind.KEY_TAKEN
                                  : CommitConflict.Kind.FENCED));
                }
              }
              writeGroup();
            });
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
