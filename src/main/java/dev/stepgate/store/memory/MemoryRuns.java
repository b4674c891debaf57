package dev.stepgate.store.memory;

import static java.util.Objects.requireNonNull;

import dev.stepgate.memory.Reservation;
import dev.stepgate.store.Commit;
import dev.stepgate.store.CommitConflict;
import dev.stepgate.store.GateRow;
import dev.stepgate.store.JournalEntry;
import dev.stepgate.store.Lease;
import dev.stepgate.store.OwnerMessage;
import dev.stepgate.store.RunQuery;
import dev.stepgate.store.RunRow;
import dev.stepgate.store.RunStore;
import dev.stepgate.store.RunStore.CancelRequest;
import dev.stepgate.store.memory.RunTable.OpenRun;
import io.vertx.core.Future;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.HashMap;
import java.util.HashSet;
import java.util.Iterator;
import java.util.List;
import java.util.Map;
import java.util.NavigableMap;
import java.util.Objects;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;
import java.util.UUID;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/**
 * The runs of a {@link MemoryStore}. No run is recovered from here, so an ended subflow may be
 * dropped while its root goes on, which keeps a long loop from filling the heap.
 */
final class MemoryRuns implements RunStore {
  private static final int MAX_READ_BYTES = 1 << 20;

  /** A run that has just ended is about to be read by its parent or its caller. */
  static final int SPARED_RUNS = 256;

  private static final Comparator<OpenRun> DEEPEST_FIRST =
      Comparator.comparingInt(run -> -run.row.depth());

  private final Object lock;
  private final Runnable grown;
  private final RunTable table;
  private final Map<UUID, MemoryTree> trees = new HashMap<>();
  private final NavigableMap<UUID, MemoryTree> released = new TreeMap<>();
  private final MemoryGates gates = new MemoryGates();
  private final MemoryCancels cancels;
  private final MemoryMessages messages;

  /** {@code grown} is run under the lock when a run has begun or ended. */
  MemoryRuns(Object lock, RunTable table, Runnable grown) {
    this.lock = lock;
    this.table = table;
    this.grown = grown;
    this.cancels = new MemoryCancels(table);
    this.messages = new MemoryMessages(table);
  }

  @Override
  public Future<Void> commit(Commit commit) {
    UUID root = commit.rootRunId();
    List<OpenRun> ended;
    synchronized (lock) {
      MemoryTree tree = commit.opens() ? new MemoryTree(commit.epoch()) : trees.get(root);
      if (tree == null && repeatsEnd(commit)) {
        return Future.succeededFuture();
      } else if (tree == null || tree.epoch != commit.epoch() || released.containsKey(root)) {
        return Future.failedFuture(new CommitConflict(CommitConflict.Kind.FENCED));
      } else if (commit.opens()) {
        String key = commit.rows().get(0).key();
        if (key != null && table.withKey(key).findAny().isPresent()) {
          return Future.failedFuture(new CommitConflict(CommitConflict.Kind.KEY_TAKEN));
        }
        trees.put(root, tree);
        grown.run();
      }
      ended = write(tree, commit);
    }
    for (OpenRun run : ended) {
      archive(run, commit.epoch());
    }
    return Future.succeededFuture();
  }

  private boolean repeatsEnd(Commit commit) {
    RunRecord root = table.recordOf(commit.rootRunId());
    return root != null && root.epoch() == commit.epoch();
  }

  /** Returns the runs that the commit ends, each after those under it. */
  private List<OpenRun> write(MemoryTree tree, Commit commit) {
    tree.recoveries = commit.recoveries();
    gates.apply(commit);
    List<OpenRun> ended = new ArrayList<>(0);
    for (RunRow row : commit.rows()) {
      OpenRun run = table.put(row);
      if (run != null && row.status().hasEnded()) {
        ended.add(run);
        cancels.ended(row.runId());
        trees.remove(row.runId());
      }
    }
    for (JournalEntry entry : commit.entries()) {
      if (entry.sequence() >= tree.nextSequence) {
        table.append(entry);
        tree.nextSequence = entry.sequence() + 1;
      }
    }
    ended.sort(DEEPEST_FIRST);
    return ended;
  }

  /** Nothing adds to the journal of an ended run, so other loops need not wait for its encoding. */
  private void archive(OpenRun run, long epoch) {
    RunRecord.Draft draft = table.draft(epoch, run.row, run.journal);
    synchronized (lock) {
      table.archive(run, draft);
      grown.run();
    }
  }

  @Override
  public Future<Optional<RunRow>> find(UUID runId) {
    return locked(() -> Optional.ofNullable(table.row(runId)));
  }

  @Override
  public Future<Optional<RunRow>> findByKey(String key) {
    return locked(() -> table.withKey(key).findFirst());
  }

  @Override
  public Future<List<RunRow>> list(RunQuery query) {
    return new MemorySearch(lock, table, gates, query).start();
  }

  @Override
  public Future<List<RunRow>> childrenOf(List<UUID> parents, int limit) {
    Set<UUID> wanted = new HashSet<>(parents);
    return locked(
        () ->
            parents.stream()
                .map(table::rootOf)
                .filter(Objects::nonNull)
                .distinct()
                .flatMap(table::under)
                .filter(run -> wanted.contains(run.parentRunId()))
                .sorted(Comparator.comparing(RunRow::runId))
                .limit(limit)
                .toList());
  }

  @Override
  public Future<List<GateRow>> gates(
      @Nullable UUID rootRunId, @Nullable String team, int offset, int limit) {
    return locked(
        () ->
            gates
                .of(rootRunId)
                .filter(gate -> table.row(gate.runId()) != null)
                .map(gate -> new GateRow(requireNonNull(table.row(gate.runId())), gate))
                .filter(gate -> team == null || team.equals(gate.run().details().team()))
                .skip(offset)
                .limit(limit)
                .toList());
  }

  @Override
  public Future<Integer> countGates(@Nullable String team, int limit) {
    return gates(null, team, 0, limit).map(List::size);
  }

  @Override
  public Future<List<GateRow.Answered>> answers(@Nullable String team, int limit) {
    synchronized (lock) {
      return Future.succeededFuture(
          gates
              .answers()
              .filter(answer -> table.row(answer.runId()) != null)
              .map(
                  answer ->
                      new GateRow.Answered(
                          requireNonNull(table.row(answer.runId())), answer.content()))
              .filter(answer -> team == null || team.equals(answer.run().details().team()))
              .limit(limit)
              .toList());
    }
  }

  @Override
  public Future<List<JournalEntry>> read(
      UUID rootRunId, @Nullable UUID runId, long fromSequence, int limit, Reservation memory) {
    List<JournalEntry> page = new ArrayList<>();
    long bytes = 0;
    synchronized (lock) {
      Iterator<JournalEntry> entries =
          runId == null
              ? table.entriesOfTree(rootRunId, fromSequence, limit).iterator()
              : table.journal(runId).from(fromSequence).iterator();
      while (page.size() < limit && bytes < MAX_READ_BYTES && entries.hasNext()) {
        JournalEntry entry = entries.next();
        page.add(entry);
        bytes += entry.content().weight();
      }
    }
    // Reserving may drop runs, so it cannot be done halfway through them. A page is small.
    return reserve(bytes, memory).map(page);
  }

  @Override
  public Future<Optional<List<JournalEntry>>> readAll(
      List<RunRow> runs, long maxBytes, Reservation memory) {
    long bytes;
    synchronized (lock) {
      bytes = runs.stream().mapToLong(run -> table.journal(run.runId()).weight()).sum();
    }
    return bytes > maxBytes
        ? Future.succeededFuture(Optional.empty())
        : reserve(bytes, memory).compose(room -> locked(() -> Optional.of(entriesOf(runs))));
  }

  private List<JournalEntry> entriesOf(List<RunRow> runs) {
    return runs.stream().flatMap(run -> table.journal(run.runId()).from(0)).toList();
  }

  private static Future<Void> reserve(long bytes, Reservation memory) {
    return Future.<Void>succeededFuture()
        .map(
            none -> {
              memory.require(bytes);
              return null;
            });
  }

  @Override
  public Future<Boolean> delete(UUID runId) {
    synchronized (lock) {
      RunRow run = table.row(runId);
      if (run == null || table.rootEnd(run) == null) {
        return Future.succeededFuture(false);
      }
      table.dropWithSubflows(run);
      return Future.succeededFuture(true);
    }
  }

  @Override
  public Future<List<Lease>> claim(int limit) {
    List<Lease> leases = new ArrayList<>();
    synchronized (lock) {
      while (leases.size() < limit && !released.isEmpty()) {
        Map.Entry<UUID, MemoryTree> oldest = released.pollFirstEntry();
        MemoryTree tree = oldest.getValue();
        leases.add(new Lease(oldest.getKey(), ++tree.epoch, tree.nextSequence, ++tree.recoveries));
      }
    }
    return Future.succeededFuture(leases);
  }

  @Override
  public Future<Void> release(UUID rootRunId, long epoch) {
    synchronized (lock) {
      MemoryTree tree = trees.get(rootRunId);
      if (tree != null && tree.epoch == epoch) {
        tree.recoveries = 0;
        released.put(rootRunId, tree);
      }
    }
    return Future.succeededFuture();
  }

  @Override
  public Future<Void> requestCancel(UUID runId, @Nullable String by) {
    synchronized (lock) {
      cancels.request(runId, by);
    }
    return Future.succeededFuture();
  }

  @Override
  public Future<List<CancelRequest>> cancelRequests() {
    return locked(
        () -> cancels.pending().filter(asked -> isOwned(asked.run().rootRunId())).toList());
  }

  @Override
  public Future<Void> post(OwnerMessage message) {
    synchronized (lock) {
      messages.post(message);
    }
    return Future.succeededFuture();
  }

  @Override
  public Future<List<OwnerMessage>> ownerMessages() {
    return locked(() -> messages.pending().filter(each -> isOwned(each.rootRunId())).toList());
  }

  @Override
  public Future<Void> discard(OwnerMessage message) {
    synchronized (lock) {
      messages.discard(message);
    }
    return Future.succeededFuture();
  }

  private boolean isOwned(UUID rootRunId) {
    return !released.containsKey(rootRunId);
  }

  private <T> Future<T> locked(Supplier<T> query) {
    synchronized (lock) {
      return Future.succeededFuture(query.get());
    }
  }
}
