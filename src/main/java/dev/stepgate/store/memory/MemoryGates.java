package dev.stepgate.store.memory;

import dev.stepgate.store.Commit;
import dev.stepgate.store.GateChanges;
import dev.stepgate.store.JournalEntry;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.NavigableMap;
import java.util.NavigableSet;
import java.util.TreeMap;
import java.util.TreeSet;
import java.util.UUID;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * The open gates and latest answers of a {@link MemoryStore}. Call it with the store's lock held.
 */
final class MemoryGates {
  private static final int MAX_ANSWERS = 200;

  /** Newest first. */
  private final Deque<GateChanges.Answer> answers = new ArrayDeque<>();

  /** By root, and then by sequence, which is unique within a tree. */
  private final NavigableMap<UUID, NavigableMap<Long, JournalEntry>> byTree = new TreeMap<>();

  void apply(Commit commit) {
    UUID root = commit.rootRunId();
    for (JournalEntry gate : commit.gates().opened()) {
      byTree.computeIfAbsent(root, first -> new TreeMap<>()).put(gate.sequence(), gate);
    }
    for (GateChanges.Answer answer : commit.gates().answers()) {
      if (!answers.contains(answer)) {
        answers.addFirst(answer);
      }
      if (answers.size() > MAX_ANSWERS) {
        answers.removeLast();
      }
    }
    NavigableMap<Long, JournalEntry> open = byTree.get(root);
    if (open != null) {
      commit.gates().closed().forEach(gate -> open.remove(gate.sequence()));
      if (open.isEmpty()
          || commit.rows().stream().anyMatch(run -> run.depth() == 0 && run.status().hasEnded())) {
        byTree.remove(root);
      }
    }
  }

  /** Null gives those of every tree. */
  Stream<JournalEntry> of(@Nullable UUID root) {
    return (root == null ? byTree : byTree.subMap(root, true, root, true))
        .values().stream().flatMap(open -> open.values().stream());
  }

  Stream<GateChanges.Answer> answers() {
    return answers.stream();
  }

  /** The runs that have an open gate, and their roots. */
  NavigableSet<UUID> waitingRuns() {
    NavigableSet<UUID> runs = new TreeSet<>(byTree.navigableKeySet());
    of(null).forEach(gate -> runs.add(gate.runId()));
    return runs;
  }
}
