package dev.stepgate.engine;

import dev.stepgate.async.ByteSource;
import dev.stepgate.async.Offload;
import dev.stepgate.async.Timers;
import dev.stepgate.engine.journal.Encryption;
import dev.stepgate.engine.journal.Vault;
import dev.stepgate.engine.live.LiveTree;
import dev.stepgate.engine.live.LiveTrees;
import dev.stepgate.engine.support.AsyncLoops;
import dev.stepgate.memory.Reservation;
import dev.stepgate.store.Blob;
import dev.stepgate.store.BlobStore;
import dev.stepgate.store.Store;
import io.micrometer.core.instrument.Counter;
import io.micrometer.core.instrument.MeterRegistry;
import io.vertx.core.Future;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.UUID;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/**
 * The blob store as components and clients see it. It counts bytes, encrypts the blobs of runs with
 * secrets, and lets a run's request wait out an outage of the store.
 */
final class ServedBlobs implements BlobStore {
  /** How long a step waits for an unreachable store before its attempt fails. */
  private static final Duration TIMEOUT = Duration.ofMinutes(5);

  private final LiveTrees trees;

  private final Encryption encryption;
  private final Store store;
  private final Timers timers;
  private final Counter bytes;

  ServedBlobs(
      Store store, LiveTrees trees, Encryption encryption, Timers timers, MeterRegistry registry) {

    this.trees = trees;

    this.encryption = encryption;
    this.store = store;
    this.timers = timers;
    this.bytes =
        Counter.builder("stepgate.blob.bytes").description("Bytes of blobs put").register(registry);
  }

  @Override
  public Future<Void> put(Blob blob, @Nullable UUID usedBy) {
    LiveTree tree = usedBy == null ? null : trees.get(usedBy);
    Vault vault =
        encryption.vault().sealsEveryBlob()
            ? encryption.vault()
            : tree == null ? null : encryption.vaultFor(tree.secrets());
    return (vault == null
            ? Future.succeededFuture(blob)
            : Offload.scanning(blob.content().length, () -> vault.seal(blob)))
        .compose(kept -> forRun(usedBy, () -> store.blobs().put(kept, usedBy)))
        .onSuccess(stored -> bytes.increment(blob.content().length));
  }

  @Override
  public Future<Optional<Blob>> read(String id, @Nullable UUID usedBy, Reservation memory) {
    return forRun(usedBy, () -> store.blobs().read(id, usedBy, memory))
        .compose(
            found -> {
              long copied =
                  found.filter(Vault::looksSealed).map(blob -> blob.content().length).orElse(0);
              return Offload.sized(copied, () -> found.map(encryption.vault()::unseal));
            });
  }

  @Override
  public Optional<Streams> streams() {
    return store.blobs().streams().map(ServedStreams::new);
  }

  private final class ServedStreams implements Streams {
    private final Streams stored;

    ServedStreams(Streams stored) {
      this.stored = stored;
    }

    @Override
    public Future<Uploaded> upload(ByteSource content, @Nullable String filename) {
      return stored
          .upload(content, filename)
          .onSuccess(blob -> bytes.increment((double) blob.size()));
    }

    @Override
    public Future<Optional<OpenBlob>> open(String id) {
      return stored
          .open(id)
          .compose(
              found ->
                  found.isEmpty() || found.get().wasStreamed()
                      ? Future.succeededFuture(found)
                      : unlessSealed(found.get()));
    }

    /** What a run has sealed can only be opened whole. */
    private Future<Optional<OpenBlob>> unlessSealed(OpenBlob blob) {
      return blob.peek()
          .map(start -> Vault.looksSealed(start) ? Optional.<OpenBlob>empty() : Optional.of(blob))
          .andThen(
              peeked -> {
                if (peeked.failed() || peeked.result().isEmpty()) {
                  blob.close();
                }
              });
    }
  }

  // Do not wait for a full in-memory store: it cannot empty while its runs are waiting.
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
