package dev.stepgate.json;

import java.lang.invoke.MethodHandles;
import java.lang.invoke.VarHandle;
import java.nio.ByteOrder;

/**
 * Finds the end of the plain part of a JSON string, a word of eight bytes at a time. A byte is
 * plain unless it is a quote, a backslash, a control character or not ASCII.
 */
final class PlainText {
  private static final VarHandle WORDS =
      MethodHandles.byteArrayViewVarHandle(long[].class, ByteOrder.LITTLE_ENDIAN);
  private static final long EACH_BYTE = 0x0101010101010101L;
  private static final long HIGH_BITS = 0x8080808080808080L;
  private static final int BLOCK_BYTES = 4 * Long.BYTES;

  private PlainText() {}

  /** How many of the eight bytes from there are plain before the first that is not. */
  static int lengthInWord(byte[] bytes, int from) {
    return Long.numberOfTrailingZeros(marks(bytes, from) & HIGH_BITS) >>> 3;
  }

  /**
   * Returns the position of the first byte that is not plain, or any within the last seven bytes.
   */
  static int skip(byte[] bytes, int from, int end) {
    int i = from;
    while (i <= end - Long.BYTES) {
      int plain = lengthInWord(bytes, i);
      if (plain < Long.BYTES) {
        return i + plain;
      }
      i += Long.BYTES;
      if (i - from == BLOCK_BYTES) {
        i = skipBlocks(bytes, i, end);
      }
    }
    return i;
  }

  private static int skipBlocks(byte[] bytes, int from, int end) {
    int i = from;
    for (int last = end - BLOCK_BYTES; i <= last; i += BLOCK_BYTES) {
      long any =
          marks(bytes, i) | marks(bytes, i + 8) | marks(bytes, i + 16) | marks(bytes, i + 24);
      if ((any & HIGH_BITS) != 0) {
        break;
      }
    }
    return i;
  }

  /**
   * Sets the high bit of the first byte that is not plain. The bits of later bytes are unreliable.
   *
   * <p>Subtracting from a byte sets its high bit if it was smaller. Flipping the bit of value 2
   * turns the quote into 0x20 and leaves control characters below that, so one subtraction finds
   * both. A byte that is not ASCII keeps its high bit through at least one of the two subtractions.
   */
  private static long marks(byte[] bytes, int from) {
    long word = (long) WORDS.get(bytes, from);
    long quotesAndControls = (word ^ (EACH_BYTE * 2)) - EACH_BYTE * 0x21;
    long backslashes = (word ^ (EACH_BYTE * '\\')) - EACH_BYTE;
    return quotesAndControls | backslashes;
  }
}
