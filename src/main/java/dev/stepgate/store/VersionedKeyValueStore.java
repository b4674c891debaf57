package dev.stepgate.store;

import dev.stepgate.json.Json;
import dev.stepgate.store.slots.SlotLedger;
import io.vertx.core.Future;
import java.time.Duration;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/**
 * Small named values that replicas update by compare-and-set. A value that is not written for
 * {@link #KEPT_UNWRITTEN} is removed.
 */
public interface VersionedKeyValueStore {
  Duration KEPT_UNWRITTEN = Duration.ofDays(30);

  /** A value and its version. An absent value has version 0. */
  record Versioned(long version, @Nullable Json value) {
    public static final Versioned ABSENT = new Versioned(0, null);
  }

  Future<Versioned> read(String name);

  /**
   * Writes the value if its stored version is still {@code version}, and returns whether it did.
   */
  Future<Boolean> replace(String name, long version, Json value);

  /** The values that say who holds shared slots; empty if replicas cannot share this store. */
  default Optional<SlotLedger> slots() {
    return Optional.empty();
  }
}
