package dev.stepgate.store.bytes;

import dev.stepgate.async.EventLoops;
import io.vertx.core.Future;
import io.vertx.core.Promise;
import java.util.HashMap;
import java.util.Map;
import java.util.function.Supplier;

/**
 * Keeps this process's sweep and its readers apart. A bucket takes one request to check an object's
 * last use and another to remove it, so a use between the two would go unseen.
 */
final class Removals {
  private final Map<String, Integer> uses = new HashMap<>();
  private final Map<String, Future<Void>> pending = new HashMap<>();

  /** Runs {@code work}, which notes a use of the blob, once no removal of it is under way. */
  <T> Future<T> use(String id, Supplier<Future<T>> work) {
    return beginUse(id).compose(free -> work.get()).andThen(done -> endUse(id));
  }

  private synchronized Future<Void> beginUse(String id) {
    uses.merge(id, 1, Integer::sum);
    Future<Void> removal = pending.get(id);
    return removal == null ? Future.succeededFuture() : EventLoops.here(removal);
  }

  private synchronized void endUse(String id) {
    uses.computeIfPresent(id, (same, count) -> count == 1 ? null : count - 1);
  }

  /** Skips the removal if the blob is being used or removed just now. */
  Future<Void> unlessInUse(String id, Supplier<Future<Void>> removal) {
    Promise<Void> ended = Promise.promise();
    synchronized (this) {
      if (uses.containsKey(id) || pending.putIfAbsent(id, ended.future()) != null) {
        return Future.succeededFuture();
      }
    }
    return Future.succeededFuture()
        .compose(ready -> removal.get())
        .andThen(
            done -> {
              synchronized (this) {
                pending.remove(id);
              }
              ended.complete();
            });
  }
}
