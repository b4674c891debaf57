package dev.stepgate.store.bytes;

import dev.stepgate.async.ByteSource;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcException;
import io.vertx.core.Future;
import java.time.Instant;
import java.util.List;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/**
 * Keeps an object of any size under each blob's id, with the time of its last use. Nothing blocks,
 * and futures complete on the caller's event loop. They fail with an {@link java.io.IOException} if
 * the place is full or unreachable.
 */
public interface ByteStore {
  /** The format of a place that has only plain objects, which every release reads. */
  int PLAIN_FORMAT = 1;

  /** The format of one that may have encrypted objects too. */
  int ENCRYPTED_FORMAT = 2;

  /** How much of an object is read as it is opened. */
  int START_BYTES = 64 << 10;

  /** An object was replaced or removed during a read. The place itself is well. */
  final class Changed extends RpcException {
    public Changed() {
      super(
          ErrorCodes.SHED,
          "blobChanged",
          "the blob was rewritten or removed while it was read; try again");
    }
  }

  /** One version of an object. Reading it fails rather than mix in another version's bytes. */
  abstract class Opened {
    private final long size;
    private final byte[] start;

    protected Opened(long size, byte[] start) {
      this.size = size;
      this.start = start;
    }

    public final long size() {
      return size;
    }

    /** Its first {@link #START_BYTES}, or all of it. */
    public final byte[] start() {
      return start;
    }

    /** The bytes from {@code from} up to, but without, {@code to}, which lies beyond the start. */
    public abstract ByteSource read(long from, long to);

    /**
     * Whether another process may be about to remove it as unused since then, without having seen
     * this use. Writing it anew, with other bytes, makes such a removal fail.
     */
    public boolean mayBeSwept(Instant since) {
      return false;
    }

    /** Also ends its reads. */
    public abstract void close();
  }

  /**
   * An object that is being written, whose id is not yet known. Nobody sees it until it is
   * published. Make each call only once the one before has ended.
   */
  interface Draft {
    Future<Void> write(byte[] chunk);

    /** Makes it the object of this id, durably and all at once. This counts as a use. */
    Future<Void> publish(String id);

    /** Removes whatever has not been published. It never fails: a sweep takes what it cannot. */
    Future<Void> close();
  }

  /** A part of a listing; {@code next} is null on the last. */
  record Page(List<String> ids, @Nullable String next) {}

  Future<Optional<Opened>> open(String id, boolean countsAsUse);

  Future<Boolean> holds(String id);

  Draft draft();

  /** Lists the objects last used before {@code since}, from the beginning if the cursor is null. */
  Future<Page> unused(Instant since, @Nullable String cursor);

  Future<Void> removeIfUnused(String id, Instant since);

  /** Removes the drafts of processes that have died. */
  Future<Void> removeAbandonedDrafts();

  /** Fails unless something can be written. */
  Future<Void> probe();

  Future<Void> close();
}
