package dev.stepgate.store.memory;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.Arrays;
import java.util.List;
import java.util.NavigableSet;
import java.util.Random;
import java.util.TreeSet;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

class TupleIndexTest {
  private final TupleIndex index = new TupleIndex(2);
  private final NavigableSet<long[]> model = new TreeSet<>(Arrays::compare);

  @Test
  void itAgreesWithASortedSetWhileItFillsAndEmpties() {
    Random random = new Random(17);
    for (int i = 0; i < 20_000; i++) {
      long[] tuple = {random.nextInt(5) - 2, random.nextInt(1000) - 500};
      if (random.nextInt(3) == 0) {
        model.remove(tuple);
        index.remove(tuple);
      } else if (model.add(tuple)) {
        index.add(tuple);
      }
      assertThat(index.find(tuple) != null).isEqualTo(model.contains(tuple));
    }
    assertThat(model).hasSizeGreaterThan(2000);

    for (long first : new long[] {0, -2, 2, 1, -1}) {
      assertSame();
      while (index.find(first) != null) {
        index.remove(first);
      }
      model.removeIf(tuple -> tuple[0] == first);
    }
    assertThat(index.descending()).isEmpty();
  }

  private void assertSame() {
    assertThat(texts(index.descending())).isEqualTo(texts(model.descendingSet().stream()));
    for (long first = -3; first <= 3; first++) {
      NavigableSet<long[]> some =
          model.subSet(new long[] {first}, true, new long[] {first + 1}, false);
      long[] from = {first, 7};
      assertThat(texts(index.descending(first))).isEqualTo(texts(some.descendingSet().stream()));
      assertThat(texts(index.ascending(new long[] {first}, from)))
          .isEqualTo(texts(some.tailSet(from).stream()));
    }
  }

  private static List<String> texts(Stream<long[]> tuples) {
    return tuples.map(Arrays::toString).toList();
  }
}
