package dev.stepgate.store;

import java.util.UUID;

/**
 * A message, such as a gate's answer, for whichever replica owns a run now or next. If two have the
 * same run and sequence, the first is kept.
 */
public record OwnerMessage(UUID rootRunId, JournalEntry entry) {}
