package dev.stepgate.store.memory;

import static org.assertj.core.api.Assertions.assertThat;

import io.netty.buffer.ByteBufUtil;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Random;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class SegmentsTest {
  private static final int SEGMENT_BYTES = 4096;

  private final Random random = new Random(17);
  private final List<Long> addresses = new ArrayList<>();
  private final Map<Long, byte[]> contents = new HashMap<>();

  @ParameterizedTest
  @ValueSource(booleans = {false, true})
  void recordsKeepTheirBytesAndOrderAndTheLastOneTakesAllMemoryWithIt(boolean isOffHeap) {
    Segments segments = new Segments(32L * SEGMENT_BYTES, isOffHeap);
    for (int i = 0; i < 3000; i++) {
      append(segments, i % 100 == 0 ? 2 * SEGMENT_BYTES : random.nextInt(500));
      if (addresses.size() > 200) {
        segments.remove(addresses.remove(random.nextBoolean() ? 0 : random.nextInt(200)));
      }
    }

    List<Long> found = new ArrayList<>();
    for (long at = segments.first(); at != Segments.NONE; at = segments.next(at)) {
      found.add(at);
      assertThat(ByteBufUtil.getBytes(segments.get(at))).isEqualTo(contents.get(at));
    }
    assertThat(found).isEqualTo(addresses);
    addresses.forEach(segments::remove);
    assertThat(segments.capacity()).isZero();
    assertThat(segments.first()).isEqualTo(Segments.NONE);
  }

  @ParameterizedTest
  @ValueSource(booleans = {false, true})
  void memoryFollowsWhatIsKept(boolean isOffHeap) {
    Segments segments = new Segments(32L * SEGMENT_BYTES, isOffHeap);
    for (int i = 0; i < 5000; i++) {
      append(segments, 124);
      if (addresses.size() > 1000) {
        segments.remove(addresses.remove(0));
        assertThat(segments.capacity()).isBetween(128_000L, 128_000L + 3 * SEGMENT_BYTES);
      }
    }
  }

  private void append(Segments segments, int length) {
    byte[] content = new byte[length];
    random.nextBytes(content);
    long address = segments.append(length, out -> out.writeBytes(content));
    addresses.add(address);
    contents.put(address, content);
  }
}
