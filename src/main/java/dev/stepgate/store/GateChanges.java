package dev.stepgate.store;

import dev.stepgate.json.Json;
import java.util.List;
import java.util.UUID;

/**
 * What one commit changes in the list of open gates. The store adds before it removes.
 *
 * @param opened each has the sequence of the gate's event, and at most {@link #MAX_BYTES} to show
 *     for it
 * @param answers kept for as long as their runs
 */
public record GateChanges(
    List<JournalEntry> opened, List<GateChanges.Closed> closed, List<GateChanges.Answer> answers) {
  public static final GateChanges NONE = new GateChanges(List.of(), List.of(), List.of());
  public static final int MAX_BYTES = 4 << 10;

  /** A gate that waits no longer. */
  public record Closed(UUID runId, long sequence) {}

  /**
   * The answer to the gate with that sequence.
   *
   * @param content at most {@link #MAX_BYTES} to show for it, with nothing that needs encrypting
   */
  public record Answer(UUID runId, long sequence, long at, Json content) {}
}
