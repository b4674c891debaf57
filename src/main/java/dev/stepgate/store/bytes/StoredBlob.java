package dev.stepgate.store.bytes;

import dev.stepgate.async.ByteSource;
import dev.stepgate.keys.Keyring;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcException;
import dev.stepgate.store.Blob;
import dev.stepgate.store.BlobStore;
import dev.stepgate.store.BlobType;
import io.vertx.core.Future;
import java.security.GeneralSecurityException;
import java.time.Instant;
import java.util.Arrays;
import java.util.function.UnaryOperator;
import org.jspecify.annotations.Nullable;

/** An open object, seen as the blob that it holds. */
final class StoredBlob implements BlobStore.OpenBlob {
  private final String id;
  private final BlobHead head;
  private final ByteStore.Opened object;
  private final Keyring keyring;
  private final UnaryOperator<Throwable> explain;
  private final int headBytes;

  /** {@code explain} translates the failures of its reads. */
  StoredBlob(
      String id,
      BlobHead head,
      ByteStore.Opened object,
      Keyring keyring,
      UnaryOperator<Throwable> explain) {
    this.id = id;
    this.head = head;
    this.object = object;
    this.keyring = keyring;
    this.explain = explain;
    this.headBytes = BlobHead.lengthIn(object.start());
  }

  static RpcException damaged(String id) {
    return new RpcException(
        ErrorCodes.INTERNAL_ERROR,
        "damagedBlob",
        "the stored blob " + id + " is damaged; remove it from the store, and put it again");
  }

  BlobHead head() {
    return head;
  }

  boolean mayBeSwept(Instant since) {
    return type() != BlobType.FLOW && object.mayBeSwept(since);
  }

  @Override
  public BlobType type() {
    return head.type();
  }

  @Override
  public @Nullable String filename() {
    return head.filename();
  }

  @Override
  public boolean wasStreamed() {
    return head.wasStreamed();
  }

  /** Negative if the object is damaged. */
  @Override
  public long size() {
    return head.keyId() == null ? storedSize() : BlobCipher.plainSize(storedSize());
  }

  private long storedSize() {
    return object.size() - headBytes;
  }

  @Override
  public ByteSource read(long from, long to) {
    Long keyId = head.keyId();
    if (keyId == null) {
      return readStored(from, to);
    }
    byte[] header =
        Arrays.copyOfRange(object.start(), headBytes, headBytes + BlobCipher.HEADER_BYTES);
    return new BlobCipher(keyring.find(keyId, "the blob"))
        .decrypt(header, storedSize(), this::readStored, from, to)
        .mapFailure(failure -> failure instanceof GeneralSecurityException ? damaged(id) : failure);
  }

  private ByteSource readStored(long from, long to) {
    return headBytes + to <= object.start().length
        ? ByteSource.of(object.start(), headBytes + (int) from, headBytes + (int) to)
        : object.read(headBytes + from, headBytes + to).mapFailure(explain);
  }

  Future<Blob> load() {
    return read(0, size())
        .readAll(Math.toIntExact(size()))
        .map(content -> new Blob(id, type(), content, filename()));
  }

  @Override
  public void close() {
    object.close();
  }
}
