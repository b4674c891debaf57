package dev.stepgate.activity;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.withinPercentage;

import java.util.Random;
import java.util.stream.LongStream;
import org.junit.jupiter.api.Test;

class CountsTest {
  private static int[] packed(long... nanos) {
    int[] row = new int[Counts.SIZE];
    LongStream.of(nanos).forEach(each -> row[Counts.placeOfDuration(each)]++);
    return Counts.pack(row);
  }

  @Test
  void aPercentileIsWithinAQuarterOfTheTruthFromATenthOfAMillisecondToADay() {
    Random random = new Random(1);
    for (int round = 0; round < 2000; round++) {
      long least = (long) (1e5 * Math.pow(2, random.nextDouble() * 27));
      long[] nanos = random.longs(100, least, 6 * least).sorted().toArray();
      Counts counts = new Counts();
      counts.add(packed(nanos));

      for (int rank : new int[] {50, 95, 99}) {
        assertThat(counts.percentile(rank) * 1000).isCloseTo(nanos[rank - 1], withinPercentage(25));
      }
    }
  }

  @Test
  void durationsOfEveryLengthStillFitAnIntervalAndNoneIsLost() {
    long[] nanos =
        LongStream.concat(
                LongStream.of(-1, Long.MAX_VALUE),
                LongStream.iterate(1000, each -> each < 1L << 50, each -> each * 11 / 10))
            .toArray();
    Counts counts = new Counts();
    counts.add(packed(nanos));

    assertThat(packed(nanos).length).isLessThanOrEqualTo(Counts.MAX_PACKED_ENTRIES);
    assertThat(counts.total()).isEqualTo(nanos.length);
  }
}
