package dev.stepgate.store.memory;

import dev.stepgate.store.JournalEntry;
import dev.stepgate.store.RunRow;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import java.util.ArrayList;
import java.util.List;
import java.util.UUID;

/**
 * A view of an ended run in its segment.
 *
 * <pre>
 * epoch | count of entries | end of the row | sequence and end of each entry | row | entries
 * </pre>
 */
record RunRecord(ByteBuf bytes) {
  private static final int COUNT_AT = Long.BYTES;
  private static final int TABLE_AT = COUNT_AT + 2 * Integer.BYTES;
  private static final int BYTES_PER_ENTRY = Long.BYTES + Integer.BYTES;

  /**
   * A record that is ready to be copied into a segment. Making it is most of the work, and needs no
   * lock.
   *
   * @param entries empty if the journal is too large to be copied
   */
  record Draft(long epoch, ByteBuf row, ListedJournal journal, List<byte[]> entries) {
    static Draft of(long epoch, RunRow run, ListedJournal journal, int maxJournalBytes) {
      List<byte[]> entries = new ArrayList<>();
      long bytes = 0;
      // The weight is only an estimate, so the encoded size has to fit as well.
      while (entries.size() < journal.size()
          && Math.max(bytes, journal.weight()) <= maxJournalBytes) {
        byte[] entry = journal.get(entries.size()).content().encode();
        entries.add(entry);
        bytes += entry.length;
      }
      boolean isWhole = entries.size() == journal.size();
      return new Draft(epoch, RowFormat.write(run), journal, isWhole ? entries : List.of());
    }

    boolean holdsJournal() {
      return entries.size() == journal.size();
    }

    int length() {
      int length = rowStart(entries.size()) + row.readableBytes();
      for (byte[] entry : entries) {
        length += entry.length;
      }
      return length;
    }

    void writeTo(ByteBuf out) {
      int end = rowStart(entries.size()) + row.readableBytes();
      out.writeLong(epoch).writeInt(entries.size()).writeInt(end);
      for (int i = 0; i < entries.size(); i++) {
        end += entries.get(i).length;
        out.writeLong(journal.sequenceAt(i)).writeInt(end);
      }
      out.writeBytes(row.duplicate());
      entries.forEach(out::writeBytes);
    }
  }

  /** That of its tree when the run ended. */
  long epoch() {
    return bytes.getLong(0);
  }

  RunRow row() {
    byte[] row = new byte[startOf(0) - rowStart(count())];
    bytes.getBytes(rowStart(count()), row);
    return RowFormat.read(row);
  }

  void setSuccessor(UUID successor) {
    int start = rowStart(count());
    RowFormat.setSuccessor(bytes.slice(start, startOf(0) - start), successor);
  }

  RunJournal journal(UUID runId) {
    return new RunJournal() {
      @Override
      public int size() {
        return count();
      }

      @Override
      public long sequenceAt(int index) {
        return bytes.getLong(TABLE_AT + index * BYTES_PER_ENTRY);
      }

      @Override
      public JournalEntry get(int index) {
        int start = startOf(index);
        byte[] copy = ByteBufUtil.getBytes(bytes, start, startOf(index + 1) - start);
        return new JournalEntry(runId, sequenceAt(index), JournalEntry.encoded(copy));
      }

      @Override
      public long weight() {
        return (long) bytes.capacity() - startOf(0);
      }
    };
  }

  private int count() {
    return bytes.getInt(COUNT_AT);
  }

  /** An entry starts where the one before it ends, or the row. */
  private int startOf(int entry) {
    return bytes.getInt(TABLE_AT + entry * BYTES_PER_ENTRY - Integer.BYTES);
  }

  private static int rowStart(int entries) {
    return TABLE_AT + entries * BYTES_PER_ENTRY;
  }
}
