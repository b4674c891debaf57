package dev.stepgate.activity;

import java.util.Arrays;

/**
 * Sums over some calls or runs: how they ended, how long they took, and how many were queued.
 *
 * <p>They are one row of numbers: the queue, then one for each {@link Ending}, then a histogram
 * with four buckets for each doubling of the duration. {@link Ending#OK} is not counted. It is what
 * the histogram has beyond the other endings, which saves a successful call one write.
 */
final class Counts {
  static final int QUEUED = 0;
  private static final int FIRST_ENDING = 1;
  private static final int FIRST_BUCKET = FIRST_ENDING + Ending.ALL.size();

  /** The histogram counts in units of 2^14 ns, or 16 µs. Its last bucket begins at 34 hours. */
  private static final int UNIT_BITS = 14;

  static final int SIZE = 128 + FIRST_BUCKET;

  /** A packed entry has its place in the row in the low byte, and its number above that. */
  private static final int PLACE_BITS = 8;

  private static final int MAX_PACKED_NUMBER = Integer.MAX_VALUE >> PLACE_BITS;
  static final int MAX_PACKED_ENTRIES = 32;

  private final long[] row = new long[SIZE];

  @SuppressWarnings("EnumOrdinal") // A row is never stored.
  static int placeOf(Ending ending) {
    return FIRST_ENDING + ending.ordinal();
  }

  static int placeOfDuration(long nanos) {
    long units = Math.max(0, nanos) >> UNIT_BITS;
    int shift = Math.max(0, 61 - Long.numberOfLeadingZeros(units));
    return (int) Math.min(SIZE - 1, FIRST_BUCKET + 4L * shift + (units >> shift));
  }

  private static long firstNanosOf(int place) {
    int bucket = place - FIRST_BUCKET;
    return (bucket < 4 ? bucket : (4L + bucket % 4) << (bucket / 4 - 1)) << UNIT_BITS;
  }

  /**
   * The numbers of a row that are not zero. If they are too many, neighbouring buckets are merged
   * in {@code row} until they fit.
   */
  static int[] pack(int[] row) {
    for (int width = 1; ; width *= 2) {
      int[] packed = new int[SIZE];
      int count = 0;
      for (int place = 0; place < SIZE; place++) {
        if (row[place] > 0) {
          packed[count++] = Math.min(row[place], MAX_PACKED_NUMBER) << PLACE_BITS | place;
        }
      }
      if (count <= MAX_PACKED_ENTRIES) {
        return Arrays.copyOf(packed, count);
      }
      for (int first = FIRST_BUCKET; first < SIZE; first += 2 * width) {
        int sum = Arrays.stream(row, first, first + 2 * width).sum();
        Arrays.fill(row, first, first + 2 * width, 0);
        row[first + width] = sum;
      }
    }
  }

  void add(int[] packed) {
    for (int entry : packed) {
      row[entry & ((1 << PLACE_BITS) - 1)] += entry >> PLACE_BITS;
    }
  }

  long queued() {
    return row[QUEUED];
  }

  long total() {
    return Arrays.stream(row, FIRST_BUCKET, SIZE).sum();
  }

  long of(Ending ending) {
    return ending == Ending.OK
        ? Math.max(0, total() - Arrays.stream(row, FIRST_ENDING, FIRST_BUCKET).sum())
        : row[placeOf(ending)];
  }

  long errors() {
    return Ending.ALL.stream().filter(Ending::isError).mapToLong(this::of).sum();
  }

  /** The microseconds within which that many percent ended, or -1 if none ended. */
  long percentile(int percent) {
    double rank = total() * percent / 100.0;
    for (int place = FIRST_BUCKET; place < SIZE; place++) {
      if (row[place] > 0 && rank <= row[place]) {
        long first = firstNanosOf(place);
        return Math.round((first + (firstNanosOf(place + 1) - first) * rank / row[place]) / 1000);
      }
      rank -= row[place];
    }
    return -1;
  }
}
