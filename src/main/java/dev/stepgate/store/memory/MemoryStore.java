package dev.stepgate.store.memory;

import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcException;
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
 * The store that keeps nothing beyond the process. When it is full it drops the runs that ended
 * first, and then refuses new runs and blobs; runs under way may always go on writing.
 */
public final class MemoryStore implements Store {
  /** Runs that have just ended are spared up to this weight, or else a quarter of the capacity. */
  private static final long SPARED_BYTES = 16 << 20;

  private final Object lock = new Object();
  private final Map<String, String> settings = new ConcurrentHashMap<>();
  private final Retention retention;
  private final InstantSource clock;
  private final long capacity;
  private final MemoryRuns runs;
  private final MemoryBlobs blobs;
  private final MemoryKeyValues cells;

  /** A store that may fill a quarter of the heap. */
  public MemoryStore(Retention retention, InstantSource clock) {
    this(retention, clock, Runtime.getRuntime().maxMemory() / 4);
  }

  public MemoryStore(Retention retention, InstantSource clock, long capacityBytes) {
    this.retention = retention;
    this.clock = clock;
    this.cells = new MemoryKeyValues(clock);
    this.capacity = capacityBytes;
    this.runs = new MemoryRuns(lock, this::makeRoom);
    this.blobs = new MemoryBlobs(lock, this::makeRoom, clock, runs);
  }

  /** Frees memory for a write, under the lock. */
  interface Room {
    /** Returns whether {@code bytes} more now fit; the {@code spared} latest ended runs stay. */
    boolean make(long bytes, int spared);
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
  public VersionedKeyValueStore cells() {
    return cells;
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
      return Future.succeededFuture(!runs.hasRunOf(flowId) && blobs.deleteFlow(flowId));
    }
  }

  @Override
  public Future<String> setting(String name, String ifAbsent) {
    return Future.succeededFuture(settings.computeIfAbsent(name, absent -> ifAbsent));
  }

  @Override
  public Future<Void> sweep() {
    Instant now = clock.instant();
    cells.sweep();
    synchronized (lock) {
      runs.dropEndedBefore(now.minus(retention.runs()));
      while (runs.endedCount() > retention.maxRuns()) {
        runs.dropOldestEnded();
      }
      blobs.dropUnusedSince(now.minus(retention.blobs()));
    }
    return Future.succeededFuture();
  }

  @Override
  public Future<Void> close() {
    return Future.succeededFuture();
  }

  private boolean makeRoom(long bytes, int spared) {
    long forRuns = capacity - blobs.weight() - bytes;
    if (forRuns < 0 && spared == 0) {
      return false; // Dropping runs would not help.
    }
    // A very small maxRuns is left to the sweep.
    while (runs.endedCount() > Math.max(retention.maxRuns(), MemoryRuns.SPARED_RUNS)
        || (runs.weight() > forRuns && runs.endedCount() > sparedOf(spared))) {
      runs.dropOldestEnded();
    }
    return runs.weight() <= forRuns;
  }

  private int sparedOf(int latest) {
    return runs.endedWeight() > Math.max(capacity / 4, SPARED_BYTES) ? Math.min(1, latest) : latest;
  }

  static <T> Future<T> full() {
    return Future.failedFuture(
        new RpcException(
            ErrorCodes.SHED,
            "storeFull",
            "the in-memory store is full; give Stepgate a larger heap, a shorter retention.blobs"
                + " or a storageConfig"));
  }
}
