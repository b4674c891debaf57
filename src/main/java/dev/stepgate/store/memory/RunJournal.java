package dev.stepgate.store.memory;

import dev.stepgate.store.JournalEntry;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/** One run's entries, in order. Use it only while the store's lock is held. */
interface RunJournal {
  int size();

  long sequenceAt(int index);

  JournalEntry get(int index);

  /** About how many bytes the entries take. */
  long weight();

  /** The entries with that sequence or a later one. Each is loaded only when it is taken. */
  default Stream<JournalEntry> from(long sequence) {
    return IntStream.range(indexFrom(sequence), size()).mapToObj(this::get);
  }

  /** The entry must be there. */
  default JournalEntry withSequence(long sequence) {
    return get(indexFrom(sequence));
  }

  /** The index of the first entry with that sequence or a later one. */
  default int indexFrom(long sequence) {
    int low = 0;
    for (int high = size(); low < high; ) {
      int middle = (low + high) >>> 1;
      if (sequenceAt(middle) < sequence) {
        low = middle + 1;
      } else {
        high = middle;
      }
    }
    return low;
  }
}
