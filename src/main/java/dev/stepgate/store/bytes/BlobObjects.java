package dev.stepgate.store.bytes;

import dev.stepgate.async.ByteSource;
import dev.stepgate.async.EventLoops;
import dev.stepgate.async.Offload;
import dev.stepgate.async.Turns;
import dev.stepgate.json.ContentId;
import dev.stepgate.keys.Keyring;
import dev.stepgate.store.Blob;
import dev.stepgate.store.BlobStore;
import dev.stepgate.store.BlobType;
import io.vertx.core.Future;
import io.vertx.core.Promise;
import java.security.MessageDigest;
import java.time.Instant;
import java.util.HexFormat;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Function;
import java.util.function.Supplier;
import java.util.function.UnaryOperator;
import org.jspecify.annotations.Nullable;

/** Keeps each blob as one object of a {@link ByteStore}: a {@link BlobHead}, then the content. */
final class BlobObjects {
  private final ByteStore bytes;
  private final Keyring keyring;
  private final boolean encrypts;
  private final UnaryOperator<Throwable> explain;
  private final Turns turns;
  private final Supplier<Instant> keptSince;
  private final Removals removals = new Removals();

  /** For each blob that is being changed, the end of the last change that waits for it. */
  private final Map<String, Future<Void>> changes = new ConcurrentHashMap<>();

  /** {@code keptSince} gives the time before which a blob's last use no longer keeps it. */
  BlobObjects(
      ByteStore bytes,
      Keyring keyring,
      boolean encrypts,
      UnaryOperator<Throwable> explain,
      Turns turns,
      Supplier<Instant> keptSince) {
    this.turns = turns;
    this.keptSince = keptSince;
    this.bytes = bytes;
    this.keyring = keyring;
    this.encrypts = encrypts;
    this.explain = explain;
  }

  /** This counts as a use. The caller closes the result. */
  Future<Optional<StoredBlob>> open(String id) {
    return removals.use(id, () -> bytes.open(id, true)).map(found -> requireSound(id, found));
  }

  private Optional<StoredBlob> requireSound(String id, Optional<ByteStore.Opened> found) {
    return found.map(object -> asBlob(id, object).orElseThrow(() -> StoredBlob.damaged(id)));
  }

  /** Closes an object that is no sound blob. */
  private Optional<StoredBlob> asBlob(String id, ByteStore.Opened object) {
    Optional<StoredBlob> blob =
        Optional.ofNullable(BlobHead.read(object.start()))
            .map(head -> new StoredBlob(id, head, object, keyring, explain))
            .filter(opened -> opened.size() >= 0);
    if (blob.isEmpty()) {
      object.close();
    }
    return blob;
  }

  Future<Void> put(Blob blob) {
    BlobHead given = head(blob.type(), blob.filename(), false);
    return changeInTurn(
        blob.id(),
        true,
        old -> {
          BlobHead head = old.map(kept -> given.after(kept.head())).orElse(given);
          boolean renews = old.isPresent() && old.get().mayBeSwept(keptSince.get());
          return old.isPresent() && !renews && serves(old.get(), head)
              ? Future.succeededFuture()
              : withDraft(
                  head, renews, ByteSource.of(blob.content()), draft -> draft.publish(blob.id()));
        });
  }

  Future<BlobStore.Uploaded> upload(ByteSource content, @Nullable String filename) {
    BlobHead given = head(BlobType.BINARY, filename, true);
    Hashing hashed = new Hashing(content);
    return withDraft(
        given,
        false,
        hashed,
        draft -> {
          BlobStore.Uploaded uploaded = hashed.result();
          return change(uploaded.id(), true, old -> settle(uploaded.id(), draft, given, old))
              .map(uploaded);
        });
  }

  /** The draft's head was written before anybody could know whether the blob was there. */
  private Future<Void> settle(
      String id, ByteStore.Draft draft, BlobHead given, Optional<StoredBlob> found) {
    if (found.isEmpty()) {
      return draft.publish(id);
    }
    StoredBlob old = found.get();
    BlobHead head = given.after(old.head());
    if (serves(old, head) && !old.mayBeSwept(keptSince.get())) {
      return Future.succeededFuture();
    }
    return head.hasLabelsOf(given)
        ? draft.publish(id)
        : write(id, head(head.type(), head.filename(), old.wasStreamed()), old.read(0, old.size()));
  }

  /** Whether the stored blob is as good as one that would be written with this head. */
  private boolean serves(StoredBlob old, BlobHead wanted) {
    Long keyId = old.head().keyId();
    return old.head().hasLabelsOf(wanted) && (keyId == null ? !encrypts : keyring.isCurrent(keyId));
  }

  Future<Void> removeFlow(String id) {
    return changeInTurn(
        id,
        false,
        old -> isFlow(old) ? bytes.removeIfUnused(id, Instant.MAX) : Future.succeededFuture());
  }

  /** Flows stay until they are deleted. */
  Future<Void> removeIfUnused(String id, Instant since) {
    return change(
        id,
        false,
        old ->
            isFlow(old)
                ? Future.succeededFuture()
                : removals.unlessInUse(id, () -> bytes.removeIfUnused(id, since)));
  }

  private static boolean isFlow(Optional<StoredBlob> found) {
    return found.isPresent() && found.get().type() == BlobType.FLOW;
  }

  /** What was encrypted stays so, also if new blobs no longer are. */
  BlobHead underCurrentKey(BlobHead head) {
    return head.keyId() == null && !encrypts
        ? head
        : new BlobHead(head.type(), head.filename(), head.wasStreamed(), keyring.current().id());
  }

  private BlobHead head(BlobType type, @Nullable String filename, boolean wasStreamed) {
    return new BlobHead(
        type, filename, wasStreamed, encrypts ? (Long) keyring.current().id() : null);
  }

  Future<Void> write(String id, BlobHead head, ByteSource content) {
    return withDraft(head, false, content, draft -> draft.publish(id));
  }

  private <T> Future<T> withDraft(
      BlobHead head,
      boolean isUnique,
      ByteSource content,
      Function<ByteStore.Draft, Future<T>> written) {
    Long keyId = head.keyId();
    ByteSource stored =
        keyId == null ? content : new BlobCipher(keyring.find(keyId, "the blob")).encrypt(content);
    ByteStore.Draft draft = bytes.draft();
    return draft
        .write(head.toBytes(isUnique))
        .compose(begun -> stored.forEach(draft::write))
        .compose(whole -> written.apply(draft))
        .eventually(draft::close);
  }

  /**
   * Lends what is stored under the id to {@code work}, after this process's earlier changes to it
   * have ended. An object with a damaged head counts as none, so that it can be replaced.
   */
  <T> Future<T> change(
      String id, boolean countsAsUse, Function<Optional<StoredBlob>, Future<T>> work) {
    return inOrder(id, () -> lend(openIfSound(id, countsAsUse), work));
  }

  /** The turn is taken last, so that the changes that wait for one blob hold up no other. */
  <T> Future<T> changeInTurn(
      String id, boolean countsAsUse, Function<Optional<StoredBlob>, Future<T>> work) {
    return inOrder(id, turns.takeLater(() -> lend(openIfSound(id, countsAsUse), work)));
  }

  /** Like {@link #change}, for work that needs the content: it fails if the head is damaged. */
  <T> Future<T> rewrite(String id, Function<Optional<StoredBlob>, Future<T>> work) {
    return inOrder(
        id, () -> lend(bytes.open(id, false).map(found -> requireSound(id, found)), work));
  }

  private Future<Optional<StoredBlob>> openIfSound(String id, boolean countsAsUse) {
    return bytes.open(id, countsAsUse).map(found -> found.flatMap(object -> asBlob(id, object)));
  }

  private static <T> Future<T> lend(
      Future<Optional<StoredBlob>> opened, Function<Optional<StoredBlob>, Future<T>> work) {
    return opened.compose(
        old ->
            Future.succeededFuture(old)
                .compose(work)
                .andThen(done -> old.ifPresent(StoredBlob::close)));
  }

  private <T> Future<T> inOrder(String id, Supplier<Future<T>> work) {
    Promise<Void> ended = Promise.promise();
    Future<Void> earlier = changes.put(id, ended.future());
    return (earlier == null ? Future.<Void>succeededFuture() : EventLoops.here(earlier))
        .compose(free -> work.get())
        .andThen(
            done -> {
              changes.remove(id, ended.future());
              ended.complete();
            });
  }

  /** Works out the id of the bytes that pass through. */
  private static final class Hashing implements ByteSource {
    private final ByteSource content;
    private final MessageDigest digest = ContentId.newDigest();
    private long size;

    Hashing(ByteSource content) {
      this.content = content;
    }

    @Override
    public Future<byte[]> next() {
      return content.next().compose(chunk -> Offload.always(() -> add(chunk)));
    }

    private byte[] add(byte[] chunk) {
      digest.update(chunk);
      size += chunk.length;
      return chunk;
    }

    BlobStore.Uploaded result() {
      return new BlobStore.Uploaded(HexFormat.of().formatHex(digest.digest()), size);
    }
  }
}
