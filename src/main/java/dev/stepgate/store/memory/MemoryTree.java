package dev.stepgate.store.memory;

import dev.stepgate.store.JournalEntry;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.UUID;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;

/** What a {@link MemoryStore} keeps about a tree beside its runs. */
final class MemoryTree {
  long epoch;
  int recoveries;
  long nextSequence;

  /** The ids of its runs lie in this range, so listing them need not scan every run. */
  UUID lowestId;

  UUID highestId;

  private final List<JournalEntry> journal = new ArrayList<>(2);
  private @Nullable Set<MemoryBlobs.Kept> blobs;
  private int droppedEntries;

  MemoryTree(UUID rootRunId, long epoch) {
    this.epoch = epoch;
    this.lowestId = rootRunId;
    this.highestId = rootRunId;
  }

  void include(UUID runId) {
    lowestId = runId.compareTo(lowestId) < 0 ? runId : lowestId;
    highestId = runId.compareTo(highestId) > 0 ? runId : highestId;
  }

  void append(JournalEntry entry) {
    journal.add(entry);
    nextSequence = entry.sequence() + 1;
  }

  List<JournalEntry> journal() {
    return journal;
  }

  /**
   * Records that a subflow was dropped. Its entries are removed lazily, once half the list is dead.
   */
  void dropped(int entries, Predicate<UUID> isKept) {
    droppedEntries += entries;
    if (droppedEntries > journal.size() / 2) {
      journal.removeIf(entry -> !isKept.test(entry.runId()));
      droppedEntries = 0;
    }
  }

  void use(MemoryBlobs.Kept blob) {
    if (blobs == null) {
      blobs = new HashSet<>();
    }
    if (blobs.add(blob)) {
      blob.users++;
    }
  }

  void releaseBlobs() {
    if (blobs != null) {
      blobs.forEach(blob -> blob.users--);
      blobs = null;
    }
  }
}
