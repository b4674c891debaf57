package dev.stepgate.store;

import io.vertx.core.Future;
import java.util.List;
import java.util.Optional;
import java.util.UUID;
import org.jspecify.annotations.Nullable;

/**
 * Keeps blobs. Futures complete on the caller's event loop, and fail with an {@link
 * dev.stepgate.protocol.RpcException} of code {@code SHED} while the store is full or unreachable.
 */
public interface BlobStore {
  /** Stores a blob; it then lives at least as long as {@code usedBy}, a run, is kept. */
  Future<Void> put(Blob blob, @Nullable UUID usedBy);

  /** Reads a blob, which counts as a use just as {@link #put} does. */
  Future<Optional<Blob>> get(String id, @Nullable UUID usedBy);

  /** Notes a use, and tells whether anything is kept under that id, be it only a stand-in. */
  default Future<Boolean> use(String id, @Nullable UUID usedBy) {
    return get(id, usedBy).map(Optional::isPresent);
  }

  /** As {@link #get}, for an answer that holds the blob in memory until it is {@code delivered}. */
  default Future<Optional<Blob>> lend(String id, @Nullable UUID usedBy, Future<?> delivered) {
    return get(id, usedBy);
  }

  /**
   * Up to {@code limit} of the blobs that are not there, among {@code root} and all that it leads
   * to. It counts as a use of {@code root}.
   */
  Future<List<String>> missing(String root, int limit);
}
