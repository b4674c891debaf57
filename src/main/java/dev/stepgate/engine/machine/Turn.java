package dev.stepgate.engine.machine;

import dev.stepgate.store.GateChanges;
import dev.stepgate.store.JournalEntry;
import dev.stepgate.store.RunRow;
import java.util.List;

/**
 * The events to commit, and the actions to take after that commit.
 *
 * @param madeProgress whether an attempt, a step or an item has ended
 */
public record Turn(
    List<JournalEntry> entries,
    List<RunRow> rows,
    GateChanges gates,
    List<Action> actions,
    boolean madeProgress) {
  public boolean isEmpty() {
    return entries.isEmpty() && actions.isEmpty();
  }
}
