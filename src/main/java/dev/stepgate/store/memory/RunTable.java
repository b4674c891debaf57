package dev.stepgate.store.memory;

import static java.util.Objects.requireNonNull;

import dev.stepgate.store.JournalEntry;
import dev.stepgate.store.RunRow;
import java.time.Instant;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.UUID;
import java.util.function.Consumer;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * The rows and journals of a {@link MemoryStore}. An open run is kept as objects. An ended one is
 * bytes in a segment and numbers in the indexes, which give the collector nothing to trace or copy.
 * Call it with the store's lock held.
 */
final class RunTable {
  /** Encoding a longer journal would hold up the event loop, and copy values that are shared. */
  private static final int MAX_JOURNAL_BYTES = 1 << 20;

  /**
   * What the indexes take for a run, and for an entry of a subflow, with their blocks half full.
   */
  private static final int INDEX_BYTES_PER_RUN = 160;

  private static final int INDEX_BYTES_PER_ENTRY = 80;

  /** A run that is not in a segment yet. */
  static final class OpenRun {
    final ListedJournal journal = new ListedJournal();
    volatile RunRow row;

    private OpenRun(RunRow row) {
      this.row = row;
    }
  }

  private final Map<UUID, OpenRun> open = new HashMap<>();

  /** In the order in which they ended, so each run comes after those under it. */
  private final Segments ended;

  /** The journals of ended runs that are too large for a segment. */
  private final Map<UUID, ListedJournal> large = new HashMap<>();

  // An id takes two numbers of a tuple.

  /** Run, and its address in {@link #ended}, which is {@link Segments#NONE} while it is open. */
  private final TupleIndex addresses = new TupleIndex(3);

  /** The hash of a key, and run. */
  private final TupleIndex keys = new TupleIndex(3);

  /** Root, and subflow. */
  private final TupleIndex subflows = new TupleIndex(4);

  /** Root, the sequence of an entry, and the subflow that has it. */
  private final TupleIndex subflowEntries = new TupleIndex(5);

  /** How many runs each flow has here. */
  private final Map<String, Integer> runsOfFlow = new HashMap<>();

  private final Consumer<UUID> rootDropped;
  private int endedCount;

  /** What ended runs take outside the segments. */
  private long otherBytes;

  RunTable(Segments ended, Consumer<UUID> rootDropped) {
    this.ended = ended;
    this.rootDropped = rootDropped;
  }

  int endedCount() {
    return endedCount;
  }

  long endedWeight() {
    return ended.capacity() + otherBytes;
  }

  /** Adds a run or replaces its row. Returns null, and changes nothing, if it is in a segment. */
  @Nullable OpenRun put(RunRow row) {
    UUID id = row.runId();
    OpenRun run = open.get(id);
    if (run != null) {
      run.row = row;
      return run;
    } else if (addressOf(id) != Segments.NONE) {
      return null;
    }
    run = new OpenRun(row);
    open.put(id, run);
    runsOfFlow.merge(row.flowId(), 1, Integer::sum);
    addresses.add(high(id), low(id), Segments.NONE);
    if (row.key() != null) {
      keys.add(row.key().hashCode(), high(id), low(id));
    }
    if (row.depth() > 0) {
      subflows.add(high(row.rootRunId()), low(row.rootRunId()), high(id), low(id));
    }
    UUID resumed = row.details().resumedFrom();
    if (resumed != null) {
      setSuccessor(resumed, id);
    }
    return run;
  }

  private void setSuccessor(UUID runId, UUID successor) {
    OpenRun run = open.get(runId);
    RunRecord record = recordOf(runId);
    if (run != null) {
      run.row = run.row.with(run.row.details().withSuccessor(successor));
    } else if (record != null) {
      record.setSuccessor(successor);
    }
  }

  /** Adds an entry of an open run. */
  void append(JournalEntry entry) {
    UUID id = entry.runId();
    OpenRun run = requireNonNull(open.get(id), "the run has ended");
    run.journal.add(entry);
    if (run.row.depth() > 0) {
      UUID root = run.row.rootRunId();
      subflowEntries.add(high(root), low(root), entry.sequence(), high(id), low(id));
    }
  }

  /** Encodes a run that has ended. This alone needs no lock. */
  RunRecord.Draft draft(long epoch, RunRow row, ListedJournal journal) {
    return RunRecord.Draft.of(
        epoch, row, journal, Math.min(MAX_JOURNAL_BYTES, ended.maxRecordBytes()));
  }

  /** Moves a run that has ended into a segment, unless it was dropped meanwhile. */
  void archive(OpenRun run, RunRecord.Draft draft) {
    UUID id = run.row.runId();
    if (!open.containsKey(id)) {
      return;
    }
    long address = ended.append(draft.length(), draft::writeTo);
    open.remove(id);
    addresses.remove(high(id), low(id));
    addresses.add(high(id), low(id), address);
    if (!draft.holdsJournal()) {
      large.put(id, run.journal);
    }
    endedCount++;
    otherBytes += otherBytesOf(run.row, run.journal);
    UUID successor = run.row.details().resumedBy();
    if (successor != null) {
      // It may be newer than the draft.
      setSuccessor(id, successor);
    }
  }

  private long otherBytesOf(RunRow row, RunJournal journal) {
    return INDEX_BYTES_PER_RUN
        + (row.depth() == 0 ? 0 : (long) INDEX_BYTES_PER_ENTRY * journal.size())
        + (large.containsKey(row.runId()) ? journal.weight() : 0);
  }

  @Nullable RunRow row(UUID runId) {
    OpenRun run = open.get(runId);
    RunRecord record = run == null ? recordOf(runId) : null;
    return run != null ? run.row : record == null ? null : record.row();
  }

  @Nullable UUID rootOf(UUID runId) {
    RunRow run = row(runId);
    return run == null ? null : run.rootRunId();
  }

  /** Null unless the run is there and has not ended. */
  @Nullable RunRow openRow(UUID runId) {
    OpenRun run = open.get(runId);
    return run == null || run.row.status().hasEnded() ? null : run.row;
  }

  /** Null unless the run is in a segment. */
  @Nullable RunRecord recordOf(UUID runId) {
    long address = addressOf(runId);
    return address == Segments.NONE ? null : new RunRecord(ended.get(address));
  }

  /** It is empty if there is no such run. */
  RunJournal journal(UUID runId) {
    OpenRun run = open.get(runId);
    RunJournal listed = run != null ? run.journal : large.get(runId);
    RunRecord record = listed == null ? recordOf(runId) : null;
    return listed != null ? listed : record == null ? new ListedJournal() : record.journal(runId);
  }

  /** The runs with that key, newest first. */
  Stream<RunRow> withKey(String key) {
    return keys.descending(key.hashCode())
        .map(tuple -> rowAt(tuple, 1))
        .filter(row -> key.equals(row.key()));
  }

  /** The runs older than {@code before}, or all, newest first. */
  Stream<RunRow> all(@Nullable UUID before) {
    Stream<long[]> tuples =
        before == null
            ? addresses.descending()
            : addresses.descendingBelow(new long[0], new long[] {high(before), low(before)});
    return tuples.map(
        tuple ->
            tuple[2] == Segments.NONE ? rowAt(tuple, 0) : new RunRecord(ended.get(tuple[2])).row());
  }

  /** The runs under a root, newest first. */
  Stream<RunRow> under(UUID root) {
    return subflows.descending(high(root), low(root)).map(tuple -> rowAt(tuple, 2));
  }

  /** The runs under a root that are older than {@code before}, newest first. */
  Stream<RunRow> under(UUID root, UUID before) {
    return subflows
        .descendingBelow(
            new long[] {high(root), low(root)},
            new long[] {high(root), low(root), high(before), low(before)})
        .map(tuple -> rowAt(tuple, 2));
  }

  boolean hasRunOf(String flowId) {
    return runsOfFlow.containsKey(flowId);
  }

  /** The first {@code limit} entries of a tree from that sequence on, each loaded when taken. */
  Stream<JournalEntry> entriesOfTree(UUID root, long sequence, int limit) {
    record Place(long sequence, UUID runId) {}
    RunJournal own = journal(root);
    List<Place> places = new ArrayList<>();
    for (int i = own.indexFrom(sequence); i < own.size() && places.size() < limit; i++) {
      places.add(new Place(own.sequenceAt(i), root));
    }
    subflowEntries
        .ascending(new long[] {high(root), low(root)}, new long[] {high(root), low(root), sequence})
        .limit(limit)
        .forEach(tuple -> places.add(new Place(tuple[2], new UUID(tuple[3], tuple[4]))));
    places.sort(Comparator.comparingLong(Place::sequence));
    return places.stream()
        .limit(limit)
        .map(place -> journal(place.runId()).withSequence(place.sequence()));
  }

  void dropOldestEnded() {
    drop(new RunRecord(ended.get(ended.first())).row());
  }

  /** Drops the runs whose root had ended by then. */
  void dropEndedBefore(Instant cutoff) {
    for (long next = ended.first(); next != Segments.NONE; ) {
      RunRow run = new RunRecord(ended.get(next)).row();
      if (requireNonNull(run.completedAt()).isAfter(cutoff)) {
        return;
      }
      next = ended.next(next);
      Instant rootEnd = rootEnd(run);
      if (rootEnd != null && !rootEnd.isAfter(cutoff)) {
        drop(run);
      }
    }
  }

  /** When the run's root ended, or null if it is open. */
  @Nullable Instant rootEnd(RunRow run) {
    RunRow root = run.depth() == 0 ? null : row(run.rootRunId());
    return (root == null ? run : root).completedAt();
  }

  /** Drops a run and all runs under it. */
  void dropWithSubflows(RunRow run) {
    List<RunRow> newestFirst = under(run.rootRunId()).toList();
    // A run is created after its parent, so one pass in order of id finds all generations.
    Map<UUID, RunRow> family = new HashMap<>(Map.of(run.runId(), run));
    for (int i = newestFirst.size() - 1; i >= 0; i--) {
      RunRow other = newestFirst.get(i);
      if (family.containsKey(other.parentRunId())) {
        family.put(other.runId(), other);
      }
    }
    family.values().forEach(this::drop);
  }

  private void drop(RunRow run) {
    UUID id = run.runId();
    UUID root = run.rootRunId();
    RunJournal journal = journal(id);
    if (run.depth() == 0) {
      rootDropped.accept(id);
    } else {
      subflows.remove(high(root), low(root), high(id), low(id));
      for (int i = 0; i < journal.size(); i++) {
        subflowEntries.remove(high(root), low(root), journal.sequenceAt(i));
      }
    }
    if (run.key() != null) {
      keys.remove(run.key().hashCode(), high(id), low(id));
    }
    runsOfFlow.computeIfPresent(run.flowId(), (flow, count) -> count == 1 ? null : count - 1);
    if (open.remove(id) == null) {
      endedCount--;
      otherBytes -= otherBytesOf(run, journal);
      large.remove(id);
      ended.remove(addressOf(id));
    }
    addresses.remove(high(id), low(id));
  }

  private long addressOf(UUID runId) {
    long[] tuple = addresses.find(high(runId), low(runId));
    return tuple == null ? Segments.NONE : tuple[2];
  }

  private RunRow rowAt(long[] tuple, int index) {
    return requireNonNull(row(new UUID(tuple[index], tuple[index + 1])));
  }

  private static long high(UUID id) {
    return id.getMostSignificantBits();
  }

  private static long low(UUID id) {
    return id.getLeastSignificantBits();
  }
}
