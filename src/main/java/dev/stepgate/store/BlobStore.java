package dev.stepgate.store;

import dev.stepgate.async.ByteSource;
import dev.stepgate.async.Offload;
import dev.stepgate.json.Json;
import dev.stepgate.memory.Reservation;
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
  /** Binary blobs of any size, a chunk at a time. */
  interface Streams {
    /** Stores a binary blob. If {@code content} fails, so does this, and nothing is kept. */
    Future<Uploaded> upload(ByteSource content, @Nullable String filename);

    /**
     * Opens a blob, which counts as a use. It is empty if there is none that can be streamed;
     * {@link BlobStore#get} may still find it.
     */
    Future<Optional<OpenBlob>> open(String id);
  }

  record Uploaded(String id, long size) {}

  /** A blob that is ready to be read, until it is closed. */
  interface OpenBlob {
    int PEEKED_BYTES = 32;

    BlobType type();

    @Nullable String filename();

    long size();

    /** Whether it came through {@link Streams#upload}, and so is not sealed. */
    boolean wasStreamed();

    /** The bytes from {@code from} up to, but without, {@code to}. */
    ByteSource read(long from, long to);

    /** Its first few bytes. */
    default Future<byte[]> peek() {
      int length = (int) Math.min(size(), PEEKED_BYTES);
      return Future.succeededFuture().compose(ready -> read(0, length).readAll(length));
    }

    void close();
  }

  /** Empty for a store that takes blobs only whole. */
  default Optional<Streams> streams() {
    return Optional.empty();
  }

  /** Stores a blob; it then lives at least as long as {@code usedBy}, a run, is kept. */
  Future<Void> put(Blob blob, @Nullable UUID usedBy);

  /** Stores a JSON value in its canonical form, and gives the blob's id. */
  default Future<String> putJson(Json data, BlobType type, @Nullable UUID usedBy) {
    return Offload.sizedThen(
        data.size(), () -> Blob.ofJson(data, type, null), blob -> put(blob, usedBy).map(blob.id()));
  }

  /**
   * Reads a blob, which counts as a use just as {@link #put} does. Before it loads the content it
   * calls {@link Reservation#require}, so call it within {@link Reservation#reading}.
   */
  Future<Optional<Blob>> read(String id, @Nullable UUID usedBy, Reservation memory);

  /** Reads one blob once there is room for it; {@code memory} then holds it and nothing else. */
  default Future<Optional<Blob>> get(String id, @Nullable UUID usedBy, Reservation memory) {
    return memory.reading(() -> read(id, usedBy, memory));
  }

  /** Records a use of the blob, and returns whether it or a stand-in for it exists. */
  default Future<Boolean> use(String id, @Nullable UUID usedBy) {
    return read(id, usedBy, Reservation.uncounted()).map(Optional::isPresent);
  }

  /**
   * Lists up to {@code limit} missing blobs among {@code root} and all that it refers to, directly
   * or not. This counts as a use of {@code root}.
   */
  Future<List<String>> missing(String root, int limit);
}
