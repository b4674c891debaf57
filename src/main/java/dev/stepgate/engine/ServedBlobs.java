package dev.stepgate.engine;

import dev.stepgate.async.Offload;
import dev.stepgate.async.Timers;
import dev.stepgate.engine.journal.Vault;
import dev.stepgate.engine.live.LiveTree;
import dev.stepgate.engine.live.Services;
import dev.stepgate.engine.support.AsyncLoops;
import dev.stepgate.store.Blob;
import dev.stepgate.store.BlobStore;
import dev.stepgate.store.Store;
import io.micrometer.core.instrument.Counter;
import io.vertx.core.Future;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.UUID;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/**
 * The blobs as components and clients get them: counted, encrypted for runs with secrets, and
 * patient on behalf of runs.
 */
final class ServedBlobs implements BlobStore {
  /** How long a run's step waits for a store that is away before its attempt fails. */
  private static final Duration TIMEOUT = Duration.ofMinutes(5);

  private final Services services;
  private final Store store;
  private final Timers timers;
  private final Counter bytes;

  ServedBlobs(Services services) {
    this.services = services;
    this.store = services.parts().store();
    this.timers = services.timers();
    this.bytes =
        Counter.builder("stepgate.blob.bytes")
            .description("Bytes of blobs put")
            .register(services.parts().registry());
  }

  @Override
  public Future<Void> put(Blob blob, @Nullable UUID usedBy) {
    LiveTree tree = usedBy == null ? null : services.trees().get(usedBy);
    Vault vault = tree == null ? null : services.seal(tree.secrets());
    return (vault == null
            ? Future.succeededFuture(blob)
            : Offload.sized(blob.content().length, () -> vault.seal(blob)))
        .compose(kept -> forRun(usedBy, () -> store.blobs().put(kept, usedBy)))
        .onSuccess(stored -> bytes.increment(blob.content().length));
  }

  @Override
  public Future<Optional<Blob>> get(String id, @Nullable UUID usedBy) {
    return lend(id, usedBy, Future.succeededFuture());
  }

  @Override
  public Future<Optional<Blob>> lend(String id, @Nullable UUID usedBy, Future<?> delivered) {
    return forRun(
        usedBy, () -> services.reads().make(() -> read(id, usedBy), ServedBlobs::size, delivered));
  }

  private Future<Optional<Blob>> read(String id, @Nullable UUID usedBy) {
    return store
        .blobs()
        .get(id, usedBy)
        .compose(
            found -> Offload.sized(size(found), () -> found.map(services.parts().vault()::unseal)));
  }

  private static long size(Optional<Blob> found) {
    return found.map(blob -> blob.content().length).orElse(0);
  }

  // Memory that is full stays so while its runs wait, so they are refused at once.
  private <T> Future<T> forRun(@Nullable UUID run, Supplier<Future<T>> work) {
    if (run == null || !store.isDurable()) {
      return work.get();
    }
    long deadline = timers.nanos() + TIMEOUT.toNanos();
    return AsyncLoops.throughOutage(timers, () -> timers.nanos() - deadline < 0, work);
  }

  @Override
  public Future<List<String>> missing(String root, int limit) {
    return store.blobs().missing(root, limit);
  }
}
