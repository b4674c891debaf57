package dev.stepgate.store.bytes;

import dev.stepgate.async.ByteSource;
import dev.stepgate.async.Repeat;
import dev.stepgate.async.Timers;
import dev.stepgate.async.Turns;
import dev.stepgate.json.ContentId;
import dev.stepgate.keys.Keyring;
import dev.stepgate.memory.Reservation;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RpcException;
import dev.stepgate.store.Blob;
import dev.stepgate.store.BlobStore;
import dev.stepgate.store.BlobType;
import dev.stepgate.store.Retention;
import dev.stepgate.store.RunStore;
import dev.stepgate.store.Store;
import dev.stepgate.store.StoreHealth;
import dev.stepgate.store.VersionedKeyValueStore;
import io.vertx.core.Future;
import java.io.IOException;
import java.time.Duration;
import java.time.Instant;
import java.time.InstantSource;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.UUID;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.AtomicLong;
import java.util.concurrent.atomic.AtomicReference;
import java.util.function.Function;
import java.util.function.LongConsumer;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * Wraps a store, and keeps the blobs' bytes in a {@link ByteStore}.
 *
 * <p>Retention is still decided by the inner store, which knows the runs. So for each flow, each
 * blob that a run uses and each blob that refers to others, it gets a one-byte stand-in under the
 * same id. Blobs that it stored before the byte store was configured are still read from it.
 */
public final class StoreWithBytes implements Store, BlobStore, BlobStore.Streams {
  /** Each put or read of a whole blob holds a file or a connection. */
  private static final int MAX_IN_PROGRESS = 64;

  private static final int MAX_WAITING = 100_000;
  private static final Duration MAX_WAIT = Duration.ofSeconds(30);
  private static final int CHECKED_AT_ONCE = 16;

  /** More than sealing adds to a blob of a run with secrets. */
  private static final int SEAL_BYTES = 256;

  /**
   * How the blobs are kept.
   *
   * @param maxMessageBytes the largest binary blob that is loaded whole
   * @param encrypts whether new blobs are encrypted with the keyring's current key
   * @param draftCheckInterval how often to look for what dead processes were writing
   */
  public record Settings(
      StoreHealth.Part part,
      Retention retention,
      int maxMessageBytes,
      Keyring keyring,
      boolean encrypts,
      Duration draftCheckInterval) {}

  private final Store inner;
  private final ByteStore bytes;
  private final BlobObjects objects;
  private final Settings settings;
  private final InstantSource clock;
  private final StoreHealth health;
  private final Turns turns;
  private volatile Instant nextSweep = Instant.MIN;
  private volatile Instant nextDraftCheck = Instant.MIN;

  public StoreWithBytes(
      Store inner, ByteStore bytes, Settings settings, InstantSource clock, Timers timers) {
    this.inner = inner;
    this.bytes = bytes;
    this.settings = settings;
    this.clock = clock;
    this.health = new StoreHealth(settings.part(), clock);

    this.turns =
        new Turns(
            MAX_IN_PROGRESS,
            MAX_WAITING,
            timers,
            MAX_WAIT,
            () ->
                new RpcException(
                    ErrorCodes.SHED, "storeBusy", "too many blobs wait for the store; try again"));
    this.objects =
        new BlobObjects(
            bytes,
            settings.keyring(),
            settings.encrypts(),
            this::explain,
            turns,
            () -> clock.instant().minus(settings.retention().blobs()));
  }

  @Override
  public Future<Void> put(Blob blob, @Nullable UUID usedBy) {
    return explained(objects.put(blob)).compose(written -> standIn(blob, usedBy));
  }

  @Override
  public Future<Optional<Blob>> read(String id, @Nullable UUID usedBy, Reservation memory) {
    if (!ContentId.isWellFormed(id)) {
      return Future.succeededFuture(Optional.empty());
    }
    return explained(turns.take(() -> load(id, memory)))
        .compose(
            found ->
                found.isPresent()
                    ? noteUse(found.get(), usedBy).map(found)
                    : inner
                        .blobs()
                        .read(id, usedBy, memory)
                        .map(older -> older.filter(blob -> !blob.isStandIn())));
  }

  private Future<Optional<Blob>> load(String id, Reservation memory) {
    return objects
        .open(id)
        .compose(
            found ->
                found.isEmpty()
                    ? Future.succeededFuture(Optional.empty())
                    : Future.succeededFuture(found.get())
                        .compose(
                            blob -> {
                              requireLoadable(id, blob);
                              memory.require(blob.size());
                              return blob.load();
                            })
                        .andThen(done -> found.get().close())
                        .map(Optional::of));
  }

  /** Other types came as messages, and stay readable if the limit is lowered. */
  private void requireLoadable(String id, StoredBlob blob) {
    long limit = settings.maxMessageBytes();
    if (blob.type() == BlobType.BINARY
        && blob.size() > limit + (blob.wasStreamed() ? 0 : SEAL_BYTES)) {
      throw new RpcException(
          ErrorCodes.LIMIT,
          "maxMessageBytes",
          ("the blob %s has %d bytes, which is more than limits.maxMessageBytes (%d bytes); download"
                  + " it from /api/v1/blobs with `Accept: application/octet-stream`")
              .formatted(id, blob.size(), limit));
    }
  }

  @Override
  public Optional<Streams> streams() {
    return Optional.of(this);
  }

  @Override
  public Future<Uploaded> upload(ByteSource content, @Nullable String filename) {
    return explained(objects.upload(content, filename));
  }

  @Override
  public Future<Optional<OpenBlob>> open(String id) {
    if (!ContentId.isWellFormed(id)) {
      return Future.succeededFuture(Optional.empty());
    }
    // An open blob holds a file and a buffer, so the turn also covers the wait for the database.
    return turns.take(() -> openAndUse(id));
  }

  private Future<Optional<OpenBlob>> openAndUse(String id) {
    return explained(objects.open(id))
        .compose(
            found ->
                found.isEmpty()
                    ? Future.succeededFuture(Optional.empty())
                    // The use also keeps the blobs that this one refers to.
                    : inner
                        .blobs()
                        .use(id, null)
                        .onFailure(failure -> found.get().close())
                        .map(Optional.<OpenBlob>of(found.get())));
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
                    : explained(objects.removeFlow(flowId)).map(true));
  }

  @Override
  public Future<Void> sweep() {
    return inner
        .sweep()
        .eventually(this::probeIfFailing)
        .compose(swept -> explained(removeAbandonedDrafts().compose(removed -> removeUnused())));
  }

  /** Without this, a place that has come back would go on counting as failing. */
  private Future<?> probeIfFailing() {
    return health.isFailing()
        ? explained(bytes.probe()).onSuccess(written -> health.wrote())
        : Future.succeededFuture();
  }

  private Future<Void> removeAbandonedDrafts() {
    Instant now = clock.instant();
    if (now.isBefore(nextDraftCheck)) {
      return Future.succeededFuture();
    }
    nextDraftCheck = now.plus(settings.draftCheckInterval());
    return bytes.removeAbandonedDrafts();
  }

  /** Listing all objects is slow, so it happens only once per hundredth of the retention time. */
  private Future<Void> removeUnused() {
    Instant now = clock.instant();
    if (!now.isAfter(nextSweep)) {
      return Future.succeededFuture();
    }
    nextSweep = now.plus(settings.retention().blobUseSlack());
    Instant since = now.minus(settings.retention().blobs());
    return forEachUnused(
        since,
        CHECKED_AT_ONCE,
        id ->
            inner
                .wantsBlob(id)
                .compose(
                    wanted ->
                        wanted ? Future.succeededFuture() : objects.removeIfUnused(id, since)));
  }

  /**
   * Rewrites what previous keys have encrypted, and gives {@code progress} the count of blobs seen.
   */
  public Future<Void> rekey(BlobRekey rekey, LongConsumer progress) {
    AtomicLong seen = new AtomicLong();
    return explained(
        forEachUnused(
            Instant.MAX,
            1,
            id ->
                rekey
                    .apply(objects, id)
                    .onSuccess(done -> progress.accept(seen.incrementAndGet()))));
  }

  private Future<Void> forEachUnused(Instant since, int atOnce, Function<String, Future<?>> work) {
    AtomicReference<@Nullable String> cursor = new AtomicReference<>();
    return Repeat.whileTrue(
        () ->
            bytes
                .unused(since, cursor.get())
                .compose(
                    page -> {
                      cursor.set(page.next());
                      return Repeat.forEach(page.ids(), atOnce, work).map(page.next() != null);
                    }));
  }

  @Override
  public Future<Boolean> wantsBlob(String id) {
    return inner
        .wantsBlob(id)
        .compose(wanted -> wanted ? Future.succeededFuture(true) : explained(bytes.holds(id)));
  }

  /** The inner store knows the references, but not every object. So check its answer. */
  @Override
  public Future<List<String>> missing(String root, int limit) {
    return explained(objects.changeInTurn(root, true, used -> Future.succeededFuture()))
        .compose(used -> inner.blobs().missing(root, Integer.MAX_VALUE))
        .compose(ids -> explained(absentAmong(ids, limit)));
  }

  private Future<List<String>> absentAmong(List<String> ids, int limit) {
    Set<String> absent = ConcurrentHashMap.newKeySet();
    return Repeat.forEach(
            ids,
            CHECKED_AT_ONCE,
            id ->
                absent.size() >= limit
                    ? Future.succeededFuture()
                    : bytes.holds(id).map(isThere -> isThere || absent.add(id)))
        .map(checked -> ids.stream().filter(absent::contains).limit(limit).toList());
  }

  private <T> Future<T> explained(Future<T> work) {
    return work.recover(failure -> Future.failedFuture(explain(failure)));
  }

  private Throwable explain(Throwable failure) {
    if (failure instanceof StoreHealth.Failure known) {
      return health.refuse(known.fault(), RpcError.describe(known));
    }
    return failure instanceof IOException
        ? health.refuse(StoreHealth.Fault.UNREACHABLE, RpcError.describe(failure))
        : failure;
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
  public Future<String> setting(String name, String ifAbsent) {
    return inner.setting(name, ifAbsent);
  }

  @Override
  public Future<Void> close() {
    return inner.close().eventually(bytes::close);
  }
}
