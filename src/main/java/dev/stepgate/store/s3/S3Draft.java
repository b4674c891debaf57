package dev.stepgate.store.s3;

import static io.vertx.core.http.HttpMethod.DELETE;
import static io.vertx.core.http.HttpMethod.GET;
import static io.vertx.core.http.HttpMethod.PUT;

import dev.stepgate.async.Repeat;
import dev.stepgate.async.Timers;
import dev.stepgate.json.ContentId;
import dev.stepgate.store.bytes.ByteStore;
import io.vertx.core.Future;
import java.time.Duration;
import java.util.UUID;
import java.util.stream.LongStream;
import org.jspecify.annotations.Nullable;

/**
 * An object on its way into the bucket. One that fits in a part is sent with a single PUT.
 *
 * <p>A larger one must start to go before its id is known, and S3 cannot rename. So it is uploaded
 * in parts to {@code uploads/NAME}, and then copied within the service. For all that time its
 * writer keeps renewing the object {@code uploads/NAME.lease}. If the lease gets old, the writer
 * has died or has given up, and any process may {@link #remove} what it left.
 */
final class S3Draft implements ByteStore.Draft {
  static final String LEASE = ".lease";

  private final S3Client client;
  private final Keys keys;
  private final Timers timers;
  private final Duration renewal;
  private final S3ByteStore.Sizes sizes;
  private final String key;
  private final Spool spool = new Spool();

  private long size;
  private @Nullable Multipart upload;

  /** What the lease holds: the id of the blob to which parts are being copied, if any. */
  private String copyingTo = "";

  private @Nullable Future<?> lease;
  private Timers.Alarm nextRenewal = () -> {};
  private boolean isClosed;

  S3Draft(S3Client client, Keys keys, Timers timers, Duration renewal, S3ByteStore.Sizes sizes) {
    this.client = client;
    this.keys = keys;
    this.timers = timers;
    this.renewal = renewal;
    this.sizes = sizes;
    this.key = keys.uploads() + UUID.randomUUID();
  }

  @Override
  public Future<Void> write(byte[] chunk) {
    size += chunk.length;
    // A full part is sent only when more follows, so that the last one is never empty.
    return (spool.size() >= sizes.partBytes() ? sendPart() : Future.<Void>succeededFuture())
        .compose(
            room ->
                client.blocking(
                    () -> {
                      spool.append(chunk);
                      return true;
                    }))
        .mapEmpty();
  }

  private Future<Multipart> begun() {
    if (upload != null) {
      return Future.succeededFuture(upload);
    }
    keepRenewing();
    return writeLease()
        .compose(leased -> Multipart.begin(client, key))
        .andThen(begun -> upload = begun.result());
  }

  private Future<Void> sendPart() {
    return begun().compose(parts -> parts.add(spool.payload())).andThen(sent -> spool.clear());
  }

  /** Writes go one at a time, so that none can land after the lease has been removed. */
  private Future<?> writeLease() {
    Future<?> written =
        (lease == null ? Future.succeededFuture() : lease)
            .transform(
                earlier ->
                    client.send(
                        S3Request.of(PUT, key + LEASE).body(Payload.of(copyingTo)).persistent()));
    lease = written;
    return written;
  }

  private void keepRenewing() {
    if (!isClosed) {
      nextRenewal = timers.after(renewal, () -> writeLease().onComplete(done -> keepRenewing()));
    }
  }

  @Override
  public Future<Void> publish(String id) {
    Multipart parts = upload;
    if (parts == null) {
      return client.send(S3Request.of(PUT, keys.blob(id)).body(spool.payload())).mapEmpty();
    }
    return sendPart().compose(sent -> parts.complete()).compose(whole -> copyTo(id));
  }

  private Future<Void> copyTo(String id) {
    String source = keys.asCopySource(key);
    long step = sizes.copyBytes();
    if (size <= step) {
      return client
          .sendForXml(
              S3Request.of(PUT, keys.blob(id))
                  .header("x-amz-copy-source", source)
                  .persistent()
                  .slow())
          .mapEmpty();
    }
    copyingTo = id;
    return writeLease()
        .compose(noted -> Multipart.begin(client, keys.blob(id)))
        .compose(
            copy ->
                Repeat.forEach(
                        LongStream.iterate(0, from -> from < size, from -> from + step)
                            .boxed()
                            .toList(),
                        1,
                        from -> copy.addCopy(source, from, Math.min(from + step, size)))
                    .compose(copied -> copy.complete()))
        .onSuccess(copied -> copyingTo = "");
  }

  @Override
  public Future<Void> close() {
    isClosed = true;
    nextRenewal.cancel();
    Future<?> removed =
        lease == null
            ? Future.succeededFuture()
            : lease.transform(last -> remove(client, keys, key, copyingTo));
    return client
        .blocking(
            () -> {
              spool.close();
              return true;
            })
        .transform(closed -> removed)
        .<Void>mapEmpty()
        .otherwiseEmpty();
  }

  /** Removes the draft that this lease belongs to. */
  static Future<?> removeByLease(S3Client client, Keys keys, String leaseKey) {
    String key = leaseKey.substring(0, leaseKey.length() - LEASE.length());
    return S3Error.orAbsent(client.send(S3Request.of(GET, leaseKey)))
        .compose(
            lease -> remove(client, keys, key, lease.map(it -> it.body().toString()).orElse("")));
  }

  /** The lease goes last, so that an attempt that fails is made again. */
  private static Future<?> remove(S3Client client, Keys keys, String key, String copyingTo) {
    return (ContentId.isWellFormed(copyingTo)
            ? Multipart.abortAll(client, keys.blob(copyingTo))
            : Future.<Void>succeededFuture())
        .compose(aborted -> Multipart.abortAll(client, key))
        .compose(aborted -> S3Error.orAbsent(client.send(S3Request.of(DELETE, key))))
        .compose(removed -> S3Error.orAbsent(client.send(S3Request.of(DELETE, key + LEASE))));
  }
}
