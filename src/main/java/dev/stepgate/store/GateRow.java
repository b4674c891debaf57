package dev.stepgate.store;

/** A gate that waits for an answer, as {@link GateChanges} gave it to the store, with its run. */
public record GateRow(RunRow run, JournalEntry entry) {}
