package dev.stepgate.telemetry;

import dev.stepgate.memory.AccountPool;
import dev.stepgate.memory.MemoryPool;
import dev.stepgate.memory.MemoryPools;
import io.micrometer.core.instrument.FunctionCounter;
import io.micrometer.core.instrument.Gauge;
import io.micrometer.core.instrument.MeterRegistry;
import io.micrometer.core.instrument.Tags;

/** The meters of the memory pools. */
public final class MemoryMeters {
  private MemoryMeters() {}

  public static void register(MemoryPools pools, MeterRegistry registry) {
    for (MemoryPool pool : pools.all()) {
      Tags tags = Tags.of("pool", pool.name().label());
      Gauge.builder("stepgate.memory.pool.size.bytes", pool, MemoryPool::size)
          .description("The share of the heap that a memory pool has")
          .tags(tags)
          .register(registry);
      Gauge.builder("stepgate.memory.pool.used.bytes", pool, MemoryPool::used)
          .description("What work in progress holds of a memory pool")
          .tags(tags)
          .register(registry);
      Gauge.builder("stepgate.memory.pool.waiting", pool, MemoryPool::waiting)
          .description("Work that waits for a memory pool now")
          .tags(tags)
          .register(registry);
      FunctionCounter.builder("stepgate.memory.pool.waits", pool, MemoryPool::waits)
          .description("Times that work has had to wait for a memory pool")
          .tags(tags)
          .register(registry);
      FunctionCounter.builder("stepgate.memory.pool.refusals", pool, MemoryPool::refusals)
          .description("Work that was turned away or failed because a memory pool was full")
          .tags(tags)
          .register(registry);
    }
    Gauge.builder("stepgate.memory.store.bytes", pools.runs(), AccountPool::storeBytes)
        .description("What the in-memory store holds of the pool `runs`: blobs and ended runs")
        .register(registry);
  }
}
