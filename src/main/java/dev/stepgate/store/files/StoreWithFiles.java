package dev.stepgate.store.files;

import dev.stepgate.json.ContentId;
import dev.stepgate.memory.Reservation;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.store.Blob;
import dev.stepgate.store.BlobStore;
import dev.stepgate.store.BlobType;
import dev.stepgate.store.Retention;
import dev.stepgate.store.RunStore;
import dev.stepgate.store.Store;
import dev.stepgate.store.StoreHealth;
import dev.stepgate.store.VersionedKeyValueStore;
import io.vertx.core.Future;
import io.vertx.core.Vertx;
import java.io.IOException;
import java.time.Instant;
import java.time.InstantSource;
import java.util.List;
import java.util.Optional;
import java.util.UUID;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * Wraps a store, and keeps the blobs' bytes in files.
 *
 * <p>Retention is still decided by the inner store, which knows the runs. So for each flow, each
 * blob that a run uses and each blob that refers to others, it gets a one-byte stand-in under the
 * same id. Blobs that it stored before files were configured are still read from it.
 */
public final class StoreWithFiles implements Store, BlobStore {
  private static final int FOLDERS = 256;

  private interface FileWork<T> {
    T run() throws IOException;
  }

  private final Vertx vertx;
  private final Store inner;
  private final BlobFiles files;
  private final Retention retention;
  private final InstantSource clock;
  private final StoreHealth health;
  private volatile Instant nextSweep = Instant.MIN;

  public StoreWithFiles(
      Vertx vertx, Store inner, BlobFiles files, Retention retention, InstantSource clock) {
    this.vertx = vertx;
    this.inner = inner;
    this.files = files;
    this.retention = retention;
    this.clock = clock;
    this.health = new StoreHealth(StoreHealth.Part.BLOB_FOLDER, clock);
  }

  @Override
  public Future<Void> put(Blob blob, @Nullable UUID usedBy) {
    return onFiles(
            () -> {
              files.put(blob);
              return blob;
            })
        .compose(written -> standIn(blob, usedBy));
  }

  @Override
  public Future<Optional<Blob>> read(String id, @Nullable UUID usedBy, Reservation memory) {
    if (!ContentId.isWellFormed(id)) {
      return Future.succeededFuture(Optional.empty());
    }
    return onFiles(() -> files.read(id, memory))
        .compose(
            found ->
                found.isPresent()
                    ? noteUse(found.get(), usedBy).map(found)
                    : inner
                        .blobs()
                        .read(id, usedBy, memory)
                        .map(older -> older.filter(blob -> !blob.isStandIn())));
  }

  private Future<Void> noteUse(Blob blob, @Nullable UUID usedBy) {
    return inner
        .blobs()
        .use(blob.id(), usedBy)
        .compose(known -> known ? Future.succeededFuture() : standIn(blob, usedBy));
  }

  private Future<Void> standIn(Blob blob, @Nullable UUID usedBy) {
    return usedBy == null && blob.type() != BlobType.FLOW && blob.links().isEmpty()
        ? Future.succeededFuture()
        : inner.blobs().put(blob.standIn(), usedBy);
  }

  @Override
  public Future<Boolean> deleteFlow(String flowId) {
    return inner
        .deleteFlow(flowId)
        .compose(
            unneeded ->
                !unneeded || !ContentId.isWellFormed(flowId)
                    ? Future.succeededFuture(unneeded)
                    : onFiles(
                        () -> {
                          files.removeFlow(flowId);
                          return true;
                        }));
  }

  /** Scanning the folders is slow, so it happens only once per hundredth of the retention time. */
  @Override
  public Future<Void> sweep() {
    Future<Void> swept = inner.sweep().eventually(this::probeIfFailing);
    Instant now = clock.instant();
    if (now.isAfter(nextSweep)) {
      nextSweep = now.plus(retention.blobUseSlack());
      for (int folder = 0; folder < FOLDERS; folder++) {
        int number = folder;
        swept = swept.compose(before -> sweepFolder(number, now.minus(retention.blobs())));
      }
    }
    return swept;
  }

  /** Without this, a folder that has come back would count as failing until a new blob is put. */
  private Future<?> probeIfFailing() {
    return !health.isFailing()
        ? Future.succeededFuture()
        : onFiles(
            () -> {
              files.probe();
              health.wrote();
              return true;
            });
  }

  private Future<Void> sweepFolder(int folder, Instant since) {
    return onFiles(() -> files.unused(folder, since))
        .compose(ids -> Future.all(ids.stream().map(id -> removeUnlessWanted(id, since)).toList()))
        .mapEmpty();
  }

  private Future<?> removeUnlessWanted(String id, Instant since) {
    return inner
        .wantsBlob(id)
        .compose(
            wanted ->
                wanted
                    ? Future.succeededFuture(id)
                    : onFiles(
                        () -> {
                          files.removeIfUnused(id, since);
                          return id;
                        }));
  }

  private <T> Future<T> onFiles(FileWork<T> work) {
    return vertx.executeBlocking(
        () -> {
          try {
            return work.run();
          } catch (IOException e) {
            throw health.refuse(BlobFiles.faultBehind(e), RpcError.describe(e));
          }
        },
        false);
  }

  @Override
  public RunStore runs() {
    return inner.runs();
  }

  @Override
  public List<StoreHealth> health() {
    return Stream.concat(inner.health().stream(), Stream.of(health)).toList();
  }

  @Override
  public BlobStore blobs() {
    return this;
  }

  @Override
  public VersionedKeyValueStore keyValues() {
    return inner.keyValues();
  }

  @Override
  public boolean isDurable() {
    return inner.isDurable();
  }

  @Override
  public Future<Boolean> wantsBlob(String id) {
    return inner.wantsBlob(id).compose(wanted -> onFiles(() -> wanted || files.holds(id)));
  }

  /**
   * The inner store knows the references, but not every file. So check its answer against the
   * files.
   */
  @Override
  public Future<List<String>> missing(String root, int limit) {
    return onFiles(() -> files.touch(root))
        .compose(touched -> inner.blobs().missing(root, Integer.MAX_VALUE))
        .compose(
            ids ->
                onFiles(() -> ids.stream().filter(id -> !files.holds(id)).limit(limit).toList()));
  }

  @Override
  public Future<String> setting(String name, String ifAbsent) {
    return inner.setting(name, ifAbsent);
  }

  @Override
  public Future<Void> close() {
    return inner
        .close()
        .eventually(
            () ->
                onFiles(
                    () -> {
                      files.close();
                      return true;
                    }));
  }
}
