package dev.stepgate.engine.live;

import java.util.UUID;
import java.util.concurrent.ThreadLocalRandom;
import java.util.concurrent.atomic.AtomicLong;

/** Makes version 7 UUIDs that rise strictly, so that sorting runs by id sorts them by creation. */
final class TimeOrderedIds {
  private static final int COUNTER_BITS = 12;

  private final AtomicLong last = new AtomicLong();

  UUID next(long millis) {
    long tick =
        last.accumulateAndGet(millis << COUNTER_BITS, (before, now) -> Math.max(before + 1, now));
    long counter = tick & ((1 << COUNTER_BITS) - 1);
    return new UUID(
        (tick >>> COUNTER_BITS) << 16 | 0x7000 | counter,
        ThreadLocalRandom.current().nextLong() >>> 2 | Long.MIN_VALUE);
  }
}
