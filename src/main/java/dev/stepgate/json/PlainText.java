package dev.stepgate.json;

import java.lang.invoke.MethodHandles;
import java.lang.invoke.VarHandle;
import java.nio.ByteOrder;
import java.util.Arrays;

/**
 * Finds the end of the plain part of a JSON string, a word of eight bytes at a time. A byte is
 * plain unless it is a quote, a backslash, a control character or not ASCII.
 */
final class PlainText {
  private static final VarHandle WORDS =
      MethodHandles.byteArrayViewVarHandle(long[].class, ByteOrder.LITTLE_ENDIAN);
  private static final long EACH_BYTE = 0x0101010101010101L;
  private static final long HIGH_BITS = 0x8080808080808080L;

  /** A plain text that has gone on for this long probably goes on much further, as Base64 does. */
  private static final int LONG_BYTES = 1024;

  private static final byte[] ALL_PLAIN = new byte[2048];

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
      if (i - from == LONG_BYTES) {
        i = skipBlocks(bytes, i, end);
      }
    }
    return i;
  }

  /**
   * Skips whole blocks of plain bytes. Java compiles each of the three steps to vector
   * instructions.
   */
  private static int skipBlocks(byte[] bytes, int from, int end) {
    int i = from;
    byte[] block = end - i < 2 * ALL_PLAIN.length ? null : new byte[ALL_PLAIN.length];
    while (block != null && i <= end - block.length) {
      System.arraycopy(bytes, i, block, 0, block.length);
      mark(block);
      int first = Arrays.mismatch(block, ALL_PLAIN);
      if (first >= 0) {
        return i + first;
      }
      i += block.length;
    }
    return i;
  }

  /** As {@link #marks}, a byte at a time and in place. */
  private static void mark(byte[] block) {
    for (int i = 0; i < block.length; i++) {
      block[i] = (byte) ((((block[i] ^ 2) - 0x21) | ((block[i] ^ '\\') - 1)) & 0x80);
    }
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
