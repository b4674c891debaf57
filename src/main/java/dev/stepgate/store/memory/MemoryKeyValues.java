package dev.stepgate.store.memory;

import dev.stepgate.json.Json;
import dev.stepgate.store.VersionedKeyValueStore;
import io.vertx.core.Future;
import java.time.Instant;
import java.time.InstantSource;
import java.util.HashMap;
import java.util.Map;

/** The named values of a {@link MemoryStore}. */
final class MemoryKeyValues implements VersionedKeyValueStore {
  private record Kept(Versioned cell, Instant writtenAt) {}

  private final InstantSource clock;
  private final Map<String, Kept> values = new HashMap<>();

  MemoryKeyValues(InstantSource clock) {
    this.clock = clock;
  }

  @Override
  public synchronized Future<Versioned> read(String name) {
    Kept kept = values.get(name);
    return Future.succeededFuture(kept == null ? Versioned.ABSENT : kept.cell());
  }

  @Override
  public synchronized Future<Boolean> replace(String name, long version, Json value) {
    boolean isCurrent = read(name).result().version() == version;
    if (isCurrent) {
      values.put(name, new Kept(new Versioned(version + 1, value), clock.instant()));
    }
    return Future.succeededFuture(isCurrent);
  }

  synchronized void sweep() {
    values
        .values()
        .removeIf(kept -> kept.writtenAt().plus(KEPT_UNWRITTEN).isBefore(clock.instant()));
  }
}
