package dev.stepgate.store;

import dev.stepgate.json.Json;
import io.vertx.core.Future;
import java.time.Duration;
import org.jspecify.annotations.Nullable;

/** Small named values that replicas change by turns. One that nobody writes is removed in time. */
public interface VersionedKeyValueStore {
  Duration KEPT_UNWRITTEN = Duration.ofDays(30);

  /** A cell that does not exist has version 0 and no value. */
  record Versioned(long version, @Nullable Json value) {
    public static final Versioned ABSENT = new Versioned(0, null);
  }

  Future<Versioned> read(String name);

  /** Returns false, with nothing written, unless the cell still has that version. */
  Future<Boolean> replace(String name, long version, Json value);
}
