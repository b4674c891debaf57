package dev.stepgate.memory;

import java.util.concurrent.atomic.LongAdder;

/** A share of the heap, and what its metrics show. Any thread may use it. */
public abstract sealed class MemoryPool permits MessagePool, AccountPool {
  /** Holders of at most this much are served ahead of larger ones, from room kept for them. */
  public static final int SMALL_BYTES = 64 << 10;

  static final int MAX_WAITING = 100_000;

  final LongAdder waits = new LongAdder();
  private final LongAdder refusals = new LongAdder();
  private final PoolName name;
  private final long size;

  MemoryPool(PoolName name, long size) {
    this.name = name;
    this.size = size;
  }

  public PoolName name() {
    return name;
  }

  public long size() {
    return size;
  }

  public abstract long used();

  /** How many wait for it now. */
  public abstract int waiting();

  /** How many have had to wait for it. */
  public long waits() {
    return waits.sum();
  }

  public long refusals() {
    return refusals.sum();
  }

  /** Counts work that was turned away, or failed, because this pool was full. */
  public void countRefusal() {
    refusals.increment();
  }

  MemoryException tooManyWaiting() {
    countRefusal();
    return new MemoryException.Busy(
        MAX_WAITING + " requests wait for the memory pool `" + name.label() + "`; try again");
  }
}
