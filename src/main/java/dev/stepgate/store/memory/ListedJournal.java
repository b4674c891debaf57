package dev.stepgate.store.memory;

import dev.stepgate.store.JournalEntry;
import java.util.ArrayList;
import java.util.List;

/** Entries as the engine committed them, which share their values with the run. */
final class ListedJournal implements RunJournal {
  private final List<JournalEntry> entries = new ArrayList<>(2);
  private long weight;

  void add(JournalEntry entry) {
    entries.add(entry);
    weight += entry.content().weight();
  }

  @Override
  public int size() {
    return entries.size();
  }

  @Override
  public long sequenceAt(int index) {
    return entries.get(index).sequence();
  }

  @Override
  public JournalEntry get(int index) {
    return entries.get(index);
  }

  @Override
  public long weight() {
    return weight;
  }
}
