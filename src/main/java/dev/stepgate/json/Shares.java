package dev.stepgate.json;

import java.util.Arrays;
import org.jspecify.annotations.Nullable;

/**
 * The large values that a text refers to instead of holding a copy. The text has the digit {@code
 * 0} in place of each, so it is well-formed by itself: {@code {"n":1,"doc":0}}.
 */
final class Shares {
  private int[] offsets = new int[1];
  private Json[] values = new Json[1];

  /** For each value, how much longer it and those before it are than their digits. */
  private int[] growth = new int[1];

  private int count;

  /** Only the writer of the text calls it, with rising offsets. */
  void add(int offset, Json value) {
    if (count == offsets.length) {
      offsets = Arrays.copyOf(offsets, 2 * count);
      values = Arrays.copyOf(values, 2 * count);
      growth = Arrays.copyOf(growth, 2 * count);
    }
    offsets[count] = offset;
    values[count] = value;
    growth[count] = Math.addExact(growthBefore(count), value.size() - 1);
    count++;
  }

  /** The value that the byte at that offset stands for, if any. */
  @Nullable Json at(int offset) {
    int index = Arrays.binarySearch(offsets, 0, count, offset);
    return index < 0 ? null : values[index];
  }

  /** The number of the first value at that offset or after it. */
  int indexFrom(int offset) {
    int index = Arrays.binarySearch(offsets, 0, count, offset);
    return index < 0 ? -index - 1 : index;
  }

  int offset(int index) {
    return offsets[index];
  }

  Json value(int index) {
    return values[index];
  }

  /** How much longer a range of the text is with its values filled in. */
  int growthWithin(int start, int end) {
    return growthBefore(indexFrom(end)) - growthBefore(indexFrom(start));
  }

  private int growthBefore(int index) {
    return index == 0 ? 0 : growth[index - 1];
  }
}
