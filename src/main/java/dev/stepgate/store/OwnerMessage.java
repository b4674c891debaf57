package dev.stepgate.store;

import java.util.UUID;

/**
 * Word for a run's present or next owner. Of two with the same run and sequence, the first is kept.
 */
public record OwnerMessage(UUID rootRunId, JournalEntry entry) {}
