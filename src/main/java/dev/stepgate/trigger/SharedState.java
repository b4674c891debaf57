package dev.stepgate.trigger;

import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonWriter;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcException;
import dev.stepgate.store.VersionedKeyValueStore;
import io.vertx.core.Future;
import java.time.Duration;
import java.util.Optional;
import java.util.function.BiConsumer;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/** A value in the key-value store that all replicas update, by compare-and-set. */
final class SharedState<T> {
  private static final int MAX_TRIES = 100;

  /**
   * A value older than this is written again even if unchanged, so that the store does not expire
   * it.
   */
  private static final Duration STALE = VersionedKeyValueStore.KEPT_UNWRITTEN.dividedBy(30);

  private final Triggers.Parts parts;
  private final String name;
  private final T absent;
  private final Function<Fields, T> reader;
  private final BiConsumer<T, JsonWriter> writer;

  SharedState(
      Triggers.Parts parts,
      String name,
      T absent,
      Function<Fields, T> reader,
      BiConsumer<T, JsonWriter> writer) {
    this.parts = parts;
    this.name = name;
    this.absent = absent;
    this.reader = reader;
    this.writer = writer;
  }

  Future<T> read() {
    return parts.keyValues().read(name).map(stored -> valueOf(membersOf(stored)));
  }

  /** Applies a change and returns the new value. It retries if another replica wrote first. */
  Future<T> change(Function<T, Future<T>> change) {
    return change(change, MAX_TRIES);
  }

  Future<T> change(Function<T, Future<T>> change, int tries) {
    if (tries == 0) {
      return Future.failedFuture(
          new RpcException(ErrorCodes.SHED, "triggerBusy", "the trigger is busy; try again"));
    }
    return parts
        .keyValues()
        .read(name)
        .compose(stored -> attempt(stored, change))
        .compose(
            next -> next.map(Future::succeededFuture).orElseGet(() -> change(change, tries - 1)));
  }

  private Future<Optional<T>> attempt(
      VersionedKeyValueStore.Versioned stored, Function<T, Future<T>> change) {
    long now = parts.timers().millis();
    Fields members = membersOf(stored);
    T value = valueOf(members);
    boolean isStale =
        members != null
            && now - members.integer("touchedAt", 0, Long.MAX_VALUE) >= STALE.toMillis();
    return change
        .apply(value)
        .compose(
            next -> {
              if (next.equals(value) && !isStale) {
                return Future.succeededFuture(Optional.of(next));
              }
              JsonWriter out = Json.object().put("touchedAt", now);
              writer.accept(next, out);
              return parts
                  .keyValues()
                  .replace(name, stored.version(), out.build())
                  .map(written -> written ? Optional.of(next) : Optional.empty());
            });
  }

  private static @Nullable Fields membersOf(VersionedKeyValueStore.Versioned stored) {
    return stored.value() == null ? null : Fields.of(stored.value(), "a trigger's state");
  }

  private T valueOf(@Nullable Fields members) {
    return members == null ? absent : reader.apply(members);
  }
}
