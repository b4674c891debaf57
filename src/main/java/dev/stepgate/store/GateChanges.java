package dev.stepgate.store;

import java.util.List;
import java.util.UUID;

/**
 * What one commit changes in the list of open gates. The store adds before it removes.
 *
 * @param opened each has the sequence of the gate's event, and at most {@link #MAX_BYTES} to show
 *     for it
 */
public record GateChanges(List<JournalEntry> opened, List<GateChanges.Closed> closed) {
  public static final GateChanges NONE = new GateChanges(List.of(), List.of());
  public static final int MAX_BYTES = 4 << 10;

  /** A gate that waits no longer. */
  public record Closed(UUID runId, long sequence) {}
}
