package dev.stepgate.store.memory;

import static java.util.Objects.requireNonNull;
import static java.util.Objects.requireNonNullElse;

import dev.stepgate.memory.Reservation;
import dev.stepgate.store.CancelRequest;
import dev.stepgate.store.Commit;
import dev.stepgate.store.CommitConflict;
import dev.stepgate.store.GateRow;
import dev.stepgate.store.JournalEntry;
import dev.stepgate.store.Lease;
import dev.stepgate.store.OwnerMessage;
import dev.stepgate.store.RunQuery;
import dev.stepgate.store.RunRow;
import dev.stepgate.store.RunStore;
import io.vertx.core.Future;
import java.time.Instant;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.HashMap;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.NavigableMap;
import java.util.Objects;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;
import java.util.UUID;
import org.jspecify.annotations.Nullable;

/**
 * The runs of a {@link MemoryStore}. No run is recovered from here, so an ended subflow may be
 * dropped while its root goes on, which keeps a long loop from filling the heap.
 */
final class MemoryRuns implements RunStore {
  private static final int RUN_OVERHEAD_BYTES = 640;

  /** Reading copies nothing, but those who show a page do. */
  private static final int MAX_READ_BYTES = 1 << 20;

  /** A run that has just ended is about to be read by its parent or its caller. */
  static final int SPARED_RUNS = 256;

  private static final class Kept {
    final MemoryTree tree;
    final List<JournalEntry> entries = new ArrayList<>(2);
    RunRow row;
    long weight = RUN_OVERHEAD_BYTES;

    Kept(MemoryTree tree, RunRow row) {
      this.tree = tree;
      this.row = row;
    }
  }

  private record Place(UUID runId, long sequence) {
    Place(OwnerMessage message) {
      this(message.entry().runId(), message.entry().sequence());
    }
  }

  private final Object lock;
  private final Runnable grown;
  private final NavigableMap<UUID, Kept> runs = new TreeMap<>();
  private final Map<String, Kept> byKey = new HashMap<>();

  /** In the order in which they ended, so each run comes after those under it. */
  private final Set<Kept> ended = new LinkedHashSet<>();

  private final NavigableMap<UUID, MemoryTree> released = new TreeMap<>();
  private final Map<Kept, Optional<String>> toCancel = new LinkedHashMap<>();
  private final Map<Place, OwnerMessage> messages = new LinkedHashMap<>();
  private final MemoryGates gates = new MemoryGates();
  private long endedWeight;

  /** {@code grown} is run under the lock when a run has begun or ended. */
  MemoryRuns(Object lock, Runnable grown) {
    this.lock = lock;
    this.grown = grown;
  }

  @Override
  public Future<Void> commit(Commit commit) {
    synchronized (lock) {
      MemoryTree tree =
          commit.opens()
              ? new MemoryTree(commit.rootRunId(), commit.epoch())
              : treeOf(commit.rootRunId());
      if (tree == null
          || tree.epoch != commit.epoch()
          || released.containsKey(commit.rootRunId())) {
        return Future.failedFuture(new CommitConflict(CommitConflict.Kind.FENCED));
      } else if (commit.opens() && byKey.containsKey(commit.rows().get(0).key())) {
        return Future.failedFuture(new CommitConflict(CommitConflict.Kind.KEY_TAKEN));
      }
      write(tree, commit);
      if (!commit.rows().isEmpty()) {
        grown.run();
      }
    }
    return Future.succeededFuture();
  }

  private void write(MemoryTree tree, Commit commit) {
    tree.recoveries = commit.recoveries();
    gates.apply(commit);
    List<Kept> nowEnded = new ArrayList<>(1);
    for (RunRow row : commit.rows()) {
      Kept run = runs.computeIfAbsent(row.runId(), id -> newRun(tree, row));
      run.row = row;
      if (row.status().hasEnded()) {
        nowEnded.add(run);
        toCancel.remove(run);
      }
    }

    for (JournalEntry entry : commit.entries()) {
      if (entry.sequence() >= tree.nextSequence) {
        Kept run = requireNonNull(runs.get(entry.runId()));
        tree.append(entry);
        run.entries.add(entry);
        run.weight += entry.content().weight();
      }
    }
    nowEnded.sort(Comparator.comparingInt(run -> -run.row.depth()));
    for (Kept run : nowEnded) {
      endedWeight += ended.add(run) ? run.weight : 0;
    }
  }

  private Kept newRun(MemoryTree tree, RunRow row) {
    Kept run = new Kept(tree, row);
    tree.include(row.runId());
    if (row.key() != null) {
      byKey.put(row.key(), run);
    }
    run.weight += row.details().weight();
    UUID resumedFrom = row.details().resumedFrom();
    Kept resumed = resumedFrom == null ? null : runs.get(resumedFrom);
    if (resumed != null) {
      resumed.row = resumed.row.with(resumed.row.details().withSuccessor(row.runId()));
    }
    return run;
  }

  @Override
  public Future<Optional<RunRow>> find(UUID runId) {
    synchronized (lock) {
      return rowOf(runs.get(runId));
    }
  }

  @Override
  public Future<Optional<RunRow>> findByKey(String key) {
    synchronized (lock) {
      return rowOf(byKey.get(key));
    }
  }

  private static Future<Optional<RunRow>> rowOf(@Nullable Kept run) {
    return Future.succeededFuture(run == null ? Optional.empty() : Optional.of(run.row));
  }

  @Override
  public Future<List<RunRow>> list(RunQuery query) {
    List<RunRow> found = new ArrayList<>();
    int toSkip = query.offset();
    synchronized (lock) {
      Boolean waiting = query.filter().waiting();
      Set<UUID> atGates = waiting == null ? Set.of() : gates.waitingRuns();
      UUID member = query.rootRunId() != null ? query.rootRunId() : query.parentRunId();
      for (Kept run : around(member == null ? null : treeOf(member)).descendingMap().values()) {
        if (found.size() == query.limit()) {
          break;
        } else if (query.matches(run.row)
            && (waiting == null || waiting == atGates.contains(run.row.runId()))
            && toSkip-- <= 0) {
          found.add(run.row);
        }
      }
    }
    return Future.succeededFuture(found);
  }

  @Override
  public Future<List<GateRow>> gates(
      @Nullable UUID rootRunId, @Nullable String team, int offset, int limit) {
    synchronized (lock) {
      return Future.succeededFuture(
          gates
              .of(rootRunId)
              .filter(gate -> runs.containsKey(gate.runId()))
              .map(gate -> new GateRow(requireNonNull(runs.get(gate.runId())).row, gate))
              .filter(gate -> team == null || team.equals(gate.run().details().team()))
              .skip(offset)
              .limit(limit)
              .toList());
    }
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
              .filter(answer -> runs.containsKey(answer.runId()))
              .map(
                  answer ->
                      new GateRow.Answered(
                          requireNonNull(runs.get(answer.runId())).row, answer.content()))
              .filter(answer -> team == null || team.equals(answer.run().details().team()))
              .limit(limit)
              .toList());
    }
  }

  @Override
  public Future<List<JournalEntry>> read(
      UUID rootRunId, @Nullable UUID runId, long fromSequence, int limit, Reservation memory) {
    List<JournalEntry> found = new ArrayList<>();
    long bytes = 0;
    synchronized (lock) {
      Kept run = runs.get(requireNonNullElse(runId, rootRunId));
      List<JournalEntry> entries =
          run == null ? List.of() : runId == null ? run.tree.journal() : run.entries;
      for (int i = firstFrom(entries, fromSequence);
          i < entries.size() && found.size() < limit && bytes < MAX_READ_BYTES;
          i++) {
        if (runId != null || runs.containsKey(entries.get(i).runId())) {
          found.add(entries.get(i));
          bytes += entries.get(i).content().weight();
        }
      }
    }
    return reserved(found, bytes, memory);
  }

  /** A reader keeps its entries alive even if their run is dropped meanwhile. */
  private static <T> Future<T> reserved(T entries, long bytes, Reservation memory) {
    return Future.succeededFuture(entries)
        .map(
            same -> {
              memory.require(bytes);
              return same;
            });
  }

  private static int firstFrom(List<JournalEntry> entries, long sequence) {
    int low = 0;
    int high = entries.size();
    while (low < high) {
      int middle = (low + high) >>> 1;
      if (entries.get(middle).sequence() < sequence) {
        low = middle + 1;
      } else {
        high = middle;
      }
    }
    return low;
  }

  @Override
  public Future<Boolean> delete(UUID runId) {
    synchronized (lock) {
      Kept run = runs.get(runId);
      if (run == null || rootEnd(run) == null) {
        return Future.succeededFuture(false);
      }
      // A run is created after its parent, so one pass in order of id finds all generations.
      Map<UUID, Kept> family = new HashMap<>(Map.of(runId, run));
      for (Kept other : around(run.tree).values()) {
        if (family.containsKey(other.row.parentRunId())) {
          family.put(other.row.runId(), other);
        }
      }
      family.values().forEach(this::drop);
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
      Kept root = runs.get(rootRunId);
      if (root != null && root.tree.epoch == epoch && !root.row.status().hasEnded()) {
        root.tree.recoveries = 0;
        released.put(rootRunId, root.tree);
      }
    }
    return Future.succeededFuture();
  }

  @Override
  public Future<Void> requestCancel(UUID runId, @Nullable String by) {
    synchronized (lock) {
      Kept run = runs.get(runId);
      if (run != null && !run.row.status().hasEnded()) {
        toCancel.putIfAbsent(run, Optional.ofNullable(by));
      }
    }
    return Future.succeededFuture();
  }

  @Override
  public Future<List<CancelRequest>> cancelRequests() {
    synchronized (lock) {
      return Future.succeededFuture(
          toCancel.entrySet().stream()
              .map(asked -> new CancelRequest(asked.getKey().row, asked.getValue().orElse(null)))
              .filter(asked -> !released.containsKey(asked.run().rootRunId()))
              .toList());
    }
  }

  @Override
  public Future<Void> post(OwnerMessage message) {
    synchronized (lock) {
      messages.putIfAbsent(new Place(message), message);
      dropStaleMessages();
    }
    return Future.succeededFuture();
  }

  @Override
  public Future<List<OwnerMessage>> ownerMessages() {
    synchronized (lock) {
      dropStaleMessages();
      return Future.succeededFuture(
          messages.values().stream()
              .filter(message -> !released.containsKey(message.rootRunId()))
              .toList());
    }
  }

  @Override
  public Future<Void> discard(OwnerMessage message) {
    synchronized (lock) {
      messages.remove(new Place(message));
    }
    return Future.succeededFuture();
  }

  private void dropStaleMessages() {
    messages
        .values()
        .removeIf(
            message -> {
              Kept run = runs.get(message.entry().runId());
              return run == null || run.row.status().hasEnded();
            });
  }

  @Override
  public Future<List<RunRow>> childrenOf(List<UUID> parents, int limit) {
    Set<UUID> wanted = new HashSet<>(parents);
    synchronized (lock) {
      Map<UUID, Kept> later =
          parents.stream()
              .map(this::treeOf)
              .filter(Objects::nonNull)
              .map(tree -> tree.lowestId)
              .min(Comparator.naturalOrder())
              .<Map<UUID, Kept>>map(runs::tailMap)
              .orElse(Map.of());
      return Future.succeededFuture(
          later.values().stream()
              .map(run -> run.row)
              .filter(row -> wanted.contains(row.parentRunId()))
              .limit(limit)
              .toList());
    }
  }

  @Override
  public Future<Optional<List<JournalEntry>>> readAll(
      List<RunRow> rows, long maxBytes, Reservation memory) {
    long bytes;
    List<JournalEntry> entries;
    synchronized (lock) {
      List<Kept> found =
          rows.stream().map(row -> runs.get(row.runId())).filter(Objects::nonNull).toList();
      bytes = found.stream().mapToLong(run -> run.weight).sum();
      if (bytes > maxBytes) {
        return Future.succeededFuture(Optional.empty());
      }
      entries = found.stream().flatMap(run -> run.entries.stream()).toList();
    }
    return reserved(Optional.of(entries), bytes, memory);
  }

  // The rest is called with the lock held.

  long endedWeight() {
    return endedWeight;
  }

  int endedCount() {
    return ended.size();
  }

  @Nullable MemoryTree treeOf(UUID runId) {
    Kept run = runs.get(runId);
    return run == null ? null : run.tree;
  }

  boolean hasRunOf(String flowId) {
    return runs.values().stream().anyMatch(run -> run.row.flowId().equals(flowId));
  }

  void dropOldestEnded() {
    drop(ended.iterator().next());
  }

  void dropEndedBefore(Instant cutoff) {
    List<Kept> expired = new ArrayList<>();
    for (Kept run : ended) {
      if (requireNonNull(run.row.completedAt()).isAfter(cutoff)) {
        break;
      }
      Instant rootEnd = rootEnd(run);
      if (rootEnd != null && !rootEnd.isAfter(cutoff)) {
        expired.add(run);
      }
    }
    expired.forEach(this::drop);
  }

  /** A range of runs that includes all of the tree's, and perhaps others. Null gives every run. */
  private NavigableMap<UUID, Kept> around(@Nullable MemoryTree tree) {
    return tree == null ? runs : runs.subMap(tree.lowestId, true, tree.highestId, true);
  }

  private @Nullable Instant rootEnd(Kept run) {
    Kept root = runs.get(run.row.rootRunId());
    return (root == null ? run : root).row.completedAt();
  }

  private void drop(Kept run) {
    runs.remove(run.row.runId());
    endedWeight -= ended.remove(run) ? run.weight : 0;
    byKey.remove(run.row.key(), run);
    if (run.row.depth() == 0) {
      run.tree.releaseBlobs();
    } else {
      run.tree.dropped(run.entries.size(), runs::containsKey);
    }
  }
}
