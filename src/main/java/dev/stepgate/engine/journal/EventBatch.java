package dev.stepgate.engine.journal;

import dev.stepgate.store.JournalEntry;
import java.util.List;
import java.util.UUID;
import org.jspecify.annotations.Nullable;

/**
 * Consecutive events of one run: the content of one journal entry.
 *
 * @param lastSequence the last event's position in the tree's journal
 * @param ordinal how many events the run had before these, so that a reader can detect a lost entry
 * @param seal encrypts the entry; null if the run has no secrets
 */
public record EventBatch(
    UUID runId,
    long lastSequence,
    long ordinal,
    List<RunEvent> events,
    long weight,
    @Nullable Vault seal)
    implements JournalEntry.Content {

  /** The ordinal of the entry that ends a run whose journal could not be read. */
  public static final long UNCOUNTED = -1;

  private static final int BYTES_PER_EVENT = 64;

  /** About how much memory an event holds, in bytes. */
  public static long weightOf(RunEvent event) {
    long payload = 0;
    if (event instanceof RunEvent.Created created) {
      payload = created.spec().weight();
    } else if (event instanceof RunEvent.StepCompleted step) {
      payload = step.result().weight();
    } else if (event instanceof RunEvent.PartCompleted part) {
      payload = part.result().weight();
    } else if (event instanceof RunEvent.Suspended wait) {
      payload = wait.gate() == null ? 0 : wait.gate().toJson().size();
    } else if (event instanceof RunEvent.Answered answer) {
      payload = answer.value().size();
    } else if (event instanceof RunEvent.Logged line) {
      payload = line.message().length();
    } else if (event instanceof RunEvent.CalledBack calls) {
      payload = calls.callbacks().size() * (long) BYTES_PER_EVENT;
    } else if (event instanceof RunEvent.ItemCompleted item) {
      payload = item.result().weight();
    } else if (event instanceof RunEvent.AttemptFailed failure) {
      payload = failure.error().weight();
    } else if (event instanceof RunEvent.StepsNeeded needed) {
      payload = needed.steps().size() * (BYTES_PER_EVENT / 2L);
    } else if (event instanceof RunEvent.Warning warning) {
      payload = warning.message().length();
    }
    return BYTES_PER_EVENT + payload;
  }

  public long sequenceOf(int index) {
    return lastSequence - events.size() + 1 + index;
  }

  public JournalEntry toEntry() {
    return new JournalEntry(runId, lastSequence, this);
  }

  @Override
  public byte[] encode() {
    return EntryFormat.write(this);
  }
}
