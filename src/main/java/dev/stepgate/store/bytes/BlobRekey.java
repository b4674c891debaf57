package dev.stepgate.store.bytes;

import dev.stepgate.async.ByteSource;
import dev.stepgate.async.Offload;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcException;
import dev.stepgate.store.Blob;
import dev.stepgate.store.admin.RekeyReport;
import io.vertx.core.Future;
import java.util.Optional;
import java.util.function.Predicate;
import java.util.function.UnaryOperator;

/**
 * What a change of key does to the blobs of a byte store. A blob may be encrypted twice: sealed
 * whole by a run with secrets, and then encrypted as a stream like every other.
 *
 * @param looksOutdated tells from a blob's first bytes whether it may be sealed with a previous key
 * @param reseal returns the same blob if it has nothing to change
 */
public record BlobRekey(
    Predicate<byte[]> looksOutdated, UnaryOperator<Blob> reseal, RekeyReport report) {

  /** A blob that is damaged or lacks its key is reported and left. An outage ends the work. */
  Future<Void> apply(BlobObjects objects, String id) {
    return objects
        .rewrite(
            id,
            found ->
                found.isEmpty() ? Future.succeededFuture(false) : rewrite(objects, id, found.get()))
        .<Void>map(
            changed -> {
              report.rewrote(changed ? 1 : 0);
              return null;
            })
        .recover(
            failure -> {
              if (concernsOneBlob(failure)) {
                report.leave("blob " + id, failure);
                return Future.succeededFuture();
              }
              return Future.failedFuture(failure);
            });
  }

  /** A sealed blob that is damaged fails with an {@link IllegalArgumentException}. */
  private static boolean concernsOneBlob(Throwable failure) {
    return failure instanceof IllegalArgumentException
        || failure instanceof ByteStore.Changed
        || (failure instanceof RpcException rpc && rpc.error().code() != ErrorCodes.SHED);
  }

  private Future<Boolean> rewrite(BlobObjects objects, String id, StoredBlob stored) {
    BlobHead head = objects.underCurrentKey(stored.head());
    return resealed(stored)
        .compose(
            resealed -> {
              if (resealed.isEmpty() && head.equals(stored.head())) {
                return Future.succeededFuture(false);
              }
              ByteSource content =
                  resealed
                      .map(blob -> ByteSource.of(blob.content()))
                      .orElseGet(() -> stored.read(0, stored.size()));
              return objects.write(id, head, content).map(true);
            });
  }

  private Future<Optional<Blob>> resealed(StoredBlob stored) {
    return (stored.wasStreamed()
            ? Future.succeededFuture(false)
            : stored.peek().map(looksOutdated::test))
        .compose(
            mayBeOutdated ->
                mayBeOutdated
                    ? stored.load().compose(blob -> Offload.always(() -> changed(blob)))
                    : Future.succeededFuture(Optional.empty()));
  }

  private Optional<Blob> changed(Blob blob) {
    return Optional.of(reseal.apply(blob)).filter(resealed -> !resealed.equals(blob));
  }
}
