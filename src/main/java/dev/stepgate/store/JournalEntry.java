package dev.stepgate.store;

import java.util.UUID;

/**
 * Consecutive events of one run.
 *
 * @param sequence the position of its last event in the tree's journal. Events are numbered one by
 *     one, so the sequences of entries have gaps
 */
public record JournalEntry(UUID runId, long sequence, Content content) {
  /** What an entry says. It is immutable, so a store in memory keeps it as it is. */
  public interface Content {
    /**
     * The bytes to store. This takes time in proportion to their size, and any thread may call it.
     */
    byte[] encode();

    /** About how much memory it holds, in bytes. */
    long weight();
  }

  /** Content as a store reads it back. */
  public static Content encoded(byte[] bytes) {
    return new Content() {
      @Override
      public byte[] encode() {
        return bytes;
      }

      @Override
      public long weight() {
        return bytes.length;
      }
    };
  }
}
