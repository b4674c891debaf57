package dev.stepgate.memory;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class MemoryPlanTest {
  private static final long MIB = 1 << 20;

  @ParameterizedTest
  @ValueSource(longs = {32, 48, 64, 128, 247, 256, 512, 960, 1024, 6000, 65_536})
  void thePoolsLeaveTheCollectorRoomAndEachHoldsTheLargestMessage(long heapMib) {
    long heap = heapMib * MIB;
    MemoryPlan usual = MemoryPlan.forHeap(heap);
    MemoryPlan largest = usual.withMessagesOf(1024 * MIB);

    assertThat(usual.maxMessageBytes()).isEqualTo(Math.min(64, heapMib / 15) * MIB);
    for (MemoryPlan plan :
        List.of(usual, largest, usual.withRequestsOf(heap), largest.withRequestsOf(heap))) {
      assertThat(Stream.of(PoolName.values()).mapToLong(plan::size).sum())
          .isLessThanOrEqualTo(heap / 5 * 4);
      for (PoolName pool :
          List.of(PoolName.REQUESTS, PoolName.REPLIES, PoolName.READS, PoolName.SCRATCH)) {
        assertThat(new MessagePool(pool, plan.size(pool)).largest())
            .isGreaterThan(plan.maxMessageBytes());
      }
      assertThat(plan.size(PoolName.RUNS)).isGreaterThan(2L * plan.maxMessageBytes());
    }
  }

  @Test
  void aSettingIsHonouredAsFarAsTheHeapAllows() {
    MemoryPlan plan = MemoryPlan.forHeap(256 * MIB);

    assertThat(plan.withMessagesOf(20 * MIB).maxMessageBytes()).isEqualTo(20 * MIB);
    assertThat(plan.withMessagesOf(256 * MIB).maxMessageBytes()).isEqualTo(23 * MIB);
    assertThat(plan.withRequestsOf(4096).size(PoolName.REQUESTS)).isEqualTo(4096);
    assertThat(plan.withRequestsOf(64 * MIB).size(PoolName.REQUESTS)).isEqualTo(64 * MIB);
    assertThat(plan.withRequestsOf(200 * MIB).size(PoolName.REQUESTS)).isEqualTo(64 * MIB);
  }

  @Test
  void nothingElseReadsTheSizeOfTheHeap() throws IOException {
    List<String> readers = new ArrayList<>();
    try (Stream<Path> files = Files.walk(Path.of("src/main/java"))) {
      for (Path file : files.filter(Files::isRegularFile).toList()) {
        if (Files.readString(file).contains("maxMemory")) {
          readers.add(file.getFileName().toString());
        }
      }
    }

    assertThat(readers).containsExactly("MemoryPlan.java");
  }
}
