package dev.stepgate.store.memory;

import dev.stepgate.memory.AccountPool;
import dev.stepgate.store.BlobStore;
import dev.stepgate.store.Retention;
import dev.stepgate.store.RunStore;
import dev.stepgate.store.Store;
import dev.stepgate.store.VersionedKeyValueStore;
import io.vertx.core.Future;
import java.time.Instant;
import java.time.InstantSource;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;

/**
 * The store that keeps nothing beyond the process. It lives in the memory pool of open runs, whose
 * accounts already count their journals. Ended runs fill what is free there and give way, the
 * oldest first. Blobs do not give way, so new ones are refused when there is no room.
 */
public final class MemoryStore implements Store {
  /**
   * Keeps ended runs outside the heap, from where their memory returns to the system as soon as
   * they go. The launcher sets it unless the operator has sized the heap, and so expects them
   * inside.
   */
  private static final String OFF_HEAP_PROPERTY = "stepgate.offHeapRuns";

  private final Object lock = new Object();
  private final Map<String, String> settings = new ConcurrentHashMap<>();
  private final Retention retention;
  private final InstantSource clock;
  private final AccountPool pool;
  private final RunTable table;
  private final MemoryRuns runs;
  private final MemoryBlobs blobs;
  private final MemoryKeyValues keyValues;

  public MemoryStore(Retention retention, InstantSource clock, AccountPool pool) {
    this(retention, clock, pool, Boolean.getBoolean(OFF_HEAP_PROPERTY));
  }

  MemoryStore(Retention retention, InstantSource clock, AccountPool pool, boolean isOffHeap) {
    this.retention = retention;
    this.clock = clock;
    this.keyValues = new MemoryKeyValues(clock);
    this.pool = pool;
    BlobUses uses = new BlobUses();
    this.table = new RunTable(new Segments(pool.size(), isOffHeap), uses::release);
    // The run that has just ended is about to be read.
    this.runs = new MemoryRuns(lock, table, () -> trim(1));
    this.blobs = new MemoryBlobs(lock, pool, () -> trim(0), clock, table, uses);
    pool.onGrowth(() -> trim(0));
  }

  @Override
  public RunStore runs() {
    return runs;
  }

  @Override
  public BlobStore blobs() {
    return blobs;
  }

  @Override
  public VersionedKeyValueStore keyValues() {
    return keyValues;
  }

  @Override
  public boolean isDurable() {
    return false;
  }

  @Override
  public Future<Boolean> wantsBlob(String id) {
    synchronized (lock) {
      return Future.succeededFuture(blobs.wants(id));
    }
  }

  @Override
  public Future<Boolean> deleteFlow(String flowId) {
    synchronized (lock) {
      return Future.succeededFuture(!table.hasRunOf(flowId) && blobs.deleteFlow(flowId));
    }
  }

  @Override
  public Future<String> setting(String name, String ifAbsent) {
    return Future.succeededFuture(settings.computeIfAbsent(name, absent -> ifAbsent));
  }

  @Override
  public Future<Void> sweep() {
    Instant now = clock.instant();
    keyValues.sweep();
    synchronized (lock) {
      table.dropEndedBefore(now.minus(retention.runs()));
      while (table.endedCount() > retention.maxRuns()) {
        table.dropOldestEnded();
      }
      blobs.dropUnusedSince(now.minus(retention.blobs()));
      trim(1);
    }
    return Future.succeededFuture();
  }

  @Override
  public Future<Void> close() {
    return Future.succeededFuture();
  }

  /** Drops ended runs until the rest fit; the {@code spared} latest stay in any case. */
  private void trim(int spared) {
    synchronized (lock) {
      long before = table.endedWeight();
      long room = pool.storeHolds(blobs.weight(), before);
      // A very small maxRuns is left to the sweep.
      while (table.endedCount() > Math.max(retention.maxRuns(), MemoryRuns.SPARED_RUNS)
          || (table.endedWeight() > room && table.endedCount() > spared)) {
        table.dropOldestEnded();
      }
      if (table.endedWeight() < before) {
        pool.storeHolds(blobs.weight(), table.endedWeight());
      }
    }
  }
}
