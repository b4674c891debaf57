package dev.stepgate.store;

import dev.stepgate.json.Json;

/** A gate that waits for an answer, as {@link GateChanges} gave it to the store, with its run. */
public record GateRow(RunRow run, JournalEntry entry) {
  /** A gate that has been answered: the content of its {@link GateChanges.Answer}, with its run. */
  public record Answered(RunRow run, Json content) {}
}
