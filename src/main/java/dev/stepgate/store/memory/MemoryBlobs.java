package dev.stepgate.store.memory;

import static java.util.Objects.requireNonNullElse;

import dev.stepgate.memory.AccountPool;
import dev.stepgate.memory.Reservation;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcException;
import dev.stepgate.store.Blob;
import dev.stepgate.store.BlobStore;
import dev.stepgate.store.BlobType;
import io.vertx.core.Future;
import java.time.Instant;
import java.time.InstantSource;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.Iterator;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Queue;
import java.util.Set;
import java.util.UUID;
import org.jspecify.annotations.Nullable;

/** The blobs of a {@link MemoryStore}. */
final class MemoryBlobs implements BlobStore {
  private static final int OVERHEAD_BYTES = 320;

  /** A blob, and what keeps it. */
  static final class Kept {
    private Blob blob;
    private long lastUse;
    private List<String> links = List.of();
    private long weight;

    /** How many kept trees have used it. */
    int users;

    private Kept(Blob blob) {
      this.blob = blob;
    }
  }

  private final Object lock;
  private final AccountPool pool;
  private final Runnable grown;
  private final InstantSource clock;
  private final RunTable runs;
  private final BlobUses uses;

  /** In order of last use. */
  private final Map<String, Kept> blobs = new LinkedHashMap<>(16, 0.75f, true);

  /** How many kept blobs name each id. */
  private final Map<String, Integer> linked = new HashMap<>();

  private long weight;

  /** {@code grown} is run under the lock after each write. */
  MemoryBlobs(
      Object lock,
      AccountPool pool,
      Runnable grown,
      InstantSource clock,
      RunTable runs,
      BlobUses uses) {
    this.lock = lock;
    this.pool = pool;
    this.grown = grown;
    this.clock = clock;
    this.runs = runs;
    this.uses = uses;
  }

  @Override
  public Future<Void> put(Blob blob, @Nullable UUID usedBy) {
    synchronized (lock) {
      Kept kept = blobs.get(blob.id());
      if (kept != null) {
        kept.blob =
            new Blob(
                blob.id(),
                kept.blob.type() == BlobType.FLOW ? BlobType.FLOW : blob.type(),
                kept.blob.content(),
                blob.filename() != null ? blob.filename() : kept.blob.filename());
      } else if (pool.hasRoomForBlob(weightOf(blob))) {
        kept = new Kept(blob);
        blobs.put(blob.id(), kept);
      } else {
        pool.countRefusal();
        return Future.failedFuture(
            new RpcException(
                ErrorCodes.SHED,
                "storeFull",
                "the in-memory store is full; give Stepgate a larger heap, a shorter retention.blobs"
                    + " or a storageConfig"));
      }
      if (blob.links().size() > kept.links.size()) {
        link(kept, blob.links());
      }
      reweigh(kept);
      use(kept, usedBy);
      grown.run();
    }
    return Future.succeededFuture();
  }

  @Override
  public Future<Optional<Blob>> read(String id, @Nullable UUID usedBy, Reservation memory) {
    // Nothing is copied, and a blob in use is not dropped, so there is nothing to reserve.
    synchronized (lock) {
      Kept kept = blobs.get(id);
      if (kept == null) {
        return Future.succeededFuture(Optional.empty());
      }
      use(kept, usedBy);
      return Future.succeededFuture(Optional.of(kept.blob));
    }
  }

  @Override
  public Future<List<String>> missing(String root, int limit) {
    List<String> missing = new ArrayList<>();
    Set<String> seen = new HashSet<>(Set.of(root));
    synchronized (lock) {
      for (Queue<String> next = new ArrayDeque<>(seen);
          !next.isEmpty() && missing.size() < limit; ) {
        String id = next.remove();
        Kept kept = blobs.get(id);
        if (kept == null) {
          missing.add(id);
        } else {
          use(kept, null);
          kept.links.stream().filter(seen::add).forEach(next::add);
        }
      }
    }
    return Future.succeededFuture(missing);
  }

  long weight() {
    return weight;
  }

  boolean deleteFlow(String id) {
    Kept kept = blobs.get(id);
    if (kept == null || kept.blob.type() != BlobType.FLOW) {
      return true;
    } else if (isNeeded(kept)) {
      return false;
    }
    blobs.remove(id);
    forget(kept);
    return true;
  }

  void dropUnusedSince(Instant cutoff) {
    for (Iterator<Kept> oldest = blobs.values().iterator(); oldest.hasNext(); ) {
      Kept kept = oldest.next();
      if (kept.lastUse > cutoff.toEpochMilli()) {
        return;
      } else if (!isNeeded(kept) && kept.blob.type() != BlobType.FLOW) {
        oldest.remove();
        forget(kept);
      }
    }
  }

  private boolean isNeeded(Kept kept) {
    return kept.users > 0 || linked.containsKey(kept.blob.id());
  }

  private void forget(Kept kept) {
    weight -= kept.weight;
    link(kept, List.of());
  }

  private void link(Kept kept, List<String> links) {
    kept.links.forEach(
        id -> linked.computeIfPresent(id, (same, count) -> count == 1 ? null : count - 1));
    links.forEach(id -> linked.merge(id, 1, Integer::sum));
    weight += (long) OVERHEAD_BYTES / 2 * (links.size() - kept.links.size());
    kept.links = links;
  }

  private void use(Kept kept, @Nullable UUID usedBy) {
    kept.lastUse = clock.millis();
    UUID root = usedBy == null ? null : runs.rootOf(usedBy);
    if (root != null) {
      uses.add(root, kept);
    }
  }

  private void reweigh(Kept kept) {
    weight += weightOf(kept.blob) - kept.weight;
    kept.weight = weightOf(kept.blob);
  }

  private static long weightOf(Blob blob) {
    return OVERHEAD_BYTES
        + (long) blob.content().length
        + requireNonNullElse(blob.filename(), "").length();
  }

  boolean wants(String id) {
    return blobs.containsKey(id) || linked.containsKey(id);
  }
}
