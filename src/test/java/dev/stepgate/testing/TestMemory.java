package dev.stepgate.testing;

import dev.stepgate.memory.AccountPool;
import dev.stepgate.memory.MemoryPools;
import dev.stepgate.protocol.Limits;

/** Memory pools for a test that is not about memory. Their clock stands still. */
public final class TestMemory {
  private TestMemory() {}

  public static MemoryPools pools(Limits limits) {
    return MemoryPools.of(limits.memoryPlan(), inOneSecond -> {});
  }

  public static AccountPool runs() {
    return pools(Limits.defaults()).runs();
  }
}
