package dev.stepgate.engine.journal;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.stepgate.json.ContentId;
import dev.stepgate.json.Json;
import dev.stepgate.keys.Envelope;
import dev.stepgate.keys.Keyring;
import dev.stepgate.keys.MissingKey;
import dev.stepgate.protocol.RpcException;
import dev.stepgate.store.Blob;
import dev.stepgate.store.StorageSettings;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.Base64;
import java.util.List;
import java.util.Map;

/**
 * Encrypts what is stored for runs that have secrets. It seals blobs and the inputs that wait in a
 * trigger's queue, and gives {@link EntryFormat} its keys. Whatever it opens throws a {@link
 * MissingKey} error if the key is not here.
 */
public final class Vault {
  /** Has no key, and so can neither write nor read such a journal. */
  public static final Vault NONE = new Vault(Keyring.EMPTY);

  private static final byte[] SEALED_BLOB = "\0sealed2".getBytes(UTF_8);
  private static final byte[] SEALED_BLOB_WITHOUT_ID = "\0sealed1".getBytes(UTF_8);

  /**
   * Base64 has no colon, so this tells a value from one in the older form, which is only Base64.
   */
  private static final String SEALED_VALUE = "2:";

  private final Keyring keyring;
  private final boolean sealsEveryBlob;

  public Vault(Keyring keyring) {
    this(keyring, false);
  }

  private Vault(Keyring keyring, boolean sealsEveryBlob) {
    this.keyring = keyring;
    this.sealsEveryBlob = sealsEveryBlob;
  }

  /**
   * Finds the keys for a store, or makes one beside a SQLite file. It blocks.
   *
   * @throws IllegalArgumentException with a message for the operator, if a key is unusable
   */
  public static Vault open(StorageSettings storage, Map<String, String> environment) {
    return new Vault(
        SecretKeys.find(storage.runs(), environment),
        storage.encryptBlobs() && !(storage.blobs() instanceof StorageSettings.BlobsOnly));
  }

  /** The key files and the store's own files. */
  public static List<Path> files(StorageSettings.Backend store, Map<String, String> environment) {
    return SecretKeys.files(store, environment);
  }

  /** Where a SQLite database has its key, unless a variable gives one. */
  public static Path keyFileOf(Path database) {
    return SecretKeys.fileBeside(database);
  }

  /**
   * Whether {@code encryptBlobs} applies here. Files and buckets encrypt what they get themselves.
   */
  public boolean sealsEveryBlob() {
    return sealsEveryBlob;
  }

  public Vault sealingEveryBlob() {
    return new Vault(keyring, true);
  }

  public Keyring keyring() {
    return keyring;
  }

  /** Throws an {@link RpcException} that says how to set a key, unless there is one. */
  public Vault requireKey() {
    if (keyring.isEmpty()) {
      throw MissingKey.toSeal("the flow has secret variables, which are stored only encrypted");
    }
    return this;
  }

  /** The blob encrypted, under the id of its plain content. */
  public Blob seal(Blob blob) {
    byte[] content = envelope(blob).seal(keyring.current(), blob.content(), SEALED_BLOB.length);
    System.arraycopy(SEALED_BLOB, 0, content, 0, SEALED_BLOB.length);
    return new Blob(blob.id(), blob.type(), content, blob.filename(), blob.links());
  }

  /**
   * Undoes {@link #seal(Blob)}. A plain blob that happens to start with the marker is recognized by
   * its hash, and returned unchanged.
   */
  public Blob unseal(Blob blob) {
    return isSealed(blob) ? open(blob) : blob;
  }

  /**
   * The blob under the current key. It is the same object if it is so already, or may stay plain.
   */
  public Blob reseal(Blob blob) {
    if (!looksOutdated(blob.content()) || blob.isStandIn()) {
      return blob;
    }
    return isSealed(blob) ? seal(open(blob)) : sealsEveryBlob ? seal(blob) : blob;
  }

  /** If not, {@link #unseal(Blob)} has nothing to do. */
  public static boolean looksSealed(Blob blob) {
    return looksSealed(blob.content());
  }

  /** The same, from a blob's first 8 bytes. */
  public static boolean looksSealed(byte[] head) {
    return startsWith(head, SEALED_BLOB) || startsWith(head, SEALED_BLOB_WITHOUT_ID);
  }

  /** From a blob's first 16 bytes. If not, {@link #reseal(Blob)} has nothing to do. */
  public boolean looksOutdated(byte[] head) {
    return startsWith(head, SEALED_BLOB)
        ? !Envelope.isCurrent(keyring, head, SEALED_BLOB.length)
        : sealsEveryBlob || startsWith(head, SEALED_BLOB_WITHOUT_ID);
  }

  /** Encrypts a queued input to text. Decrypting it needs the same {@code name}. */
  public String seal(Json value, String name) {
    return SEALED_VALUE
        + Base64.getEncoder()
            .encodeToString(envelope(name).seal(keyring.current(), value.toBytes(), 0));
  }

  public Json unseal(String sealed, String name) {
    return Json.parse(
        sealed.startsWith(SEALED_VALUE)
            ? envelope(name).open(keyring, decode(sealed), 0)
            : envelope(name).openWithoutId(keyring, Base64.getDecoder().decode(sealed), 0),
        Integer.MAX_VALUE);
  }

  /** The queued input under the current key. It is unchanged if it is so already. */
  public String reseal(String sealed, String name) {
    return sealed.startsWith(SEALED_VALUE) && Envelope.isCurrent(keyring, decode(sealed), 0)
        ? sealed
        : seal(unseal(sealed, name), name);
  }

  private static byte[] decode(String sealed) {
    return Base64.getDecoder().decode(sealed.substring(SEALED_VALUE.length()));
  }

  private static boolean isSealed(Blob blob) {
    return looksSealed(blob) && !ContentId.of(blob.content()).equals(blob.id());
  }

  private Blob open(Blob blob) {
    byte[] stored = blob.content();
    byte[] content =
        startsWith(stored, SEALED_BLOB)
            ? envelope(blob).open(keyring, stored, SEALED_BLOB.length)
            : envelope(blob).openWithoutId(keyring, stored, SEALED_BLOB_WITHOUT_ID.length);
    return new Blob(blob.id(), blob.type(), content, blob.filename());
  }

  private static Envelope envelope(Blob blob) {
    byte[] id = blob.id().getBytes(UTF_8);
    return new Envelope("blob", id, id, "the blob");
  }

  private static Envelope envelope(String name) {
    byte[] bytes = name.getBytes(UTF_8);
    return new Envelope("queued input", bytes, bytes, "a queued input");
  }

  private static boolean startsWith(byte[] bytes, byte[] mark) {
    return bytes.length >= mark.length
        && Arrays.equals(bytes, 0, mark.length, mark, 0, mark.length);
  }
}
