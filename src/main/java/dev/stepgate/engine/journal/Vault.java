package dev.stepgate.engine.journal;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.stepgate.json.ContentId;
import dev.stepgate.json.Json;
import dev.stepgate.keys.Keyring;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcException;
import dev.stepgate.store.Blob;
import dev.stepgate.store.StorageSettings;
import java.nio.file.Path;
import java.security.GeneralSecurityException;
import java.security.MessageDigest;
import java.util.Arrays;
import java.util.Base64;
import java.util.List;
import java.util.Map;
import javax.crypto.AEADBadTagException;
import javax.crypto.Cipher;
import javax.crypto.spec.GCMParameterSpec;
import javax.crypto.spec.SecretKeySpec;

/** Encrypts what is stored for runs that have secrets, with AES-256 in GCM. */
public final class Vault {
  /** Has no key, and so can neither write nor read such a journal. */
  public static final Vault NONE = new Vault(Keyring.EMPTY);

  private static final byte[] SEALED_BLOB = "\0sealed1".getBytes(UTF_8);
  private static final int NONCE_BYTES = 12;
  private static final int TAG_BITS = 128;

  private final byte[] key;

  private final Keyring keyring;

  public Vault(Keyring keyring) {
    this.keyring = keyring;
    this.key = keyring.isEmpty() ? new byte[0] : keyring.current().underived().getEncoded();
  }

  public Keyring keyring() {
    return keyring;
  }

  /**
   * Finds the key for a store, or makes one beside a SQLite file. It blocks.
   *
   * @throws IllegalArgumentException with a message for the operator, if the key is unusable
   */
  public static Vault open(StorageSettings storage, Map<String, String> environment) {
    return new Vault(SecretKeys.find(storage.runs(), environment));
  }

  /** Throws an {@link RpcException} that says how to set a key, unless there is one. */
  public Vault requireKey() {
    if (key.length == 0) {
      throw new RpcException(
          ErrorCodes.INVALID_VALUE,
          "noSecretKey",
          "the flow has secret variables, which are stored only encrypted; set "
              + SecretKeys.VARIABLES);
    }
    return this;
  }

  /** The blob encrypted, under the id of its plain content. */
  public Blob seal(Blob blob) {
    byte[] content = encrypt(blob.content(), blob.id().getBytes(UTF_8), SEALED_BLOB.length);
    System.arraycopy(SEALED_BLOB, 0, content, 0, SEALED_BLOB.length);
    return new Blob(blob.id(), blob.type(), content, blob.filename(), blob.links());
  }

  /**
   * Undoes {@link #seal(Blob)}. A plain blob that happens to start with the marker is recognized by
   * its hash, and returned unchanged.
   */
  public Blob unseal(Blob blob) {
    byte[] content = blob.content();
    if (!looksSealed(blob) || ContentId.of(content).equals(blob.id())) {
      return blob;
    }
    try {
      return new Blob(
          blob.id(),
          blob.type(),
          decrypt(content, SEALED_BLOB.length, blob.id().getBytes(UTF_8)),
          blob.filename());
    } catch (UnreadableJournal locked) {
      throw lacksKey("the blob");
    }
  }

  /** Encrypts a value to Base64. Decrypting it needs the same {@code name}. */
  public String seal(Json value, String name) {
    return Base64.getEncoder().encodeToString(encrypt(value.toBytes(), name.getBytes(UTF_8), 0));
  }

  /** Undoes {@link #seal(Json, String)}; throws an {@link RpcException} that names {@code what}. */
  public Json unseal(String sealed, String name, String what) {
    try {
      return Json.parse(
          decrypt(Base64.getDecoder().decode(sealed), 0, name.getBytes(UTF_8)), Integer.MAX_VALUE);
    } catch (UnreadableJournal locked) {
      throw lacksKey(what);
    }
  }

  private static RpcException lacksKey(String what) {
    return new RpcException(
        ErrorCodes.INVALID_VALUE,
        "noSecretKey",
        what + " is encrypted with a key that this process lacks; set " + SecretKeys.VARIABLES);
  }

  /**
   * Mixes the key into a hash, so that nobody without the key can test guesses of a hashed secret.
   */
  public void salt(MessageDigest digest) {
    digest.update(key);
  }

  /** If not, {@link #unseal(Blob)} has nothing to do. */
  public static boolean looksSealed(Blob blob) {
    int mark = SEALED_BLOB.length;
    return blob.content().length >= mark
        && Arrays.equals(blob.content(), 0, mark, SEALED_BLOB, 0, mark);
  }

  /** The nonce and the encrypted text, after {@code offset} bytes that are left for the caller. */
  byte[] encrypt(byte[] text, byte[] place, int offset) {
    byte[] nonce = SecretKeys.random(NONCE_BYTES);
    byte[] stored = new byte[offset + NONCE_BYTES + text.length + TAG_BITS / Byte.SIZE];
    System.arraycopy(nonce, 0, stored, offset, NONCE_BYTES);
    try {
      cipher(Cipher.ENCRYPT_MODE, nonce, place)
          .doFinal(text, 0, text.length, stored, offset + NONCE_BYTES);
      return stored;
    } catch (GeneralSecurityException e) {
      throw new IllegalStateException("every Java platform has AES-GCM", e);
    }
  }

  /** The bytes have passed their checksum, so a wrong tag means a wrong key. */
  byte[] decrypt(byte[] stored, int offset, byte[] place) {
    if (key.length == 0) {
      throw locked();
    }
    try {
      int text = offset + NONCE_BYTES;
      return cipher(Cipher.DECRYPT_MODE, Arrays.copyOfRange(stored, offset, text), place)
          .doFinal(stored, text, stored.length - text);
    } catch (AEADBadTagException e) {
      throw locked();
    } catch (GeneralSecurityException e) {
      throw new IllegalArgumentException("not an encrypted entry", e);
    }
  }

  private Cipher cipher(int mode, byte[] nonce, byte[] place) throws GeneralSecurityException {
    Cipher cipher = Cipher.getInstance("AES/GCM/NoPadding");
    cipher.init(mode, new SecretKeySpec(key, "AES"), new GCMParameterSpec(TAG_BITS, nonce));
    cipher.updateAAD(place);
    return cipher;
  }

  private static UnreadableJournal locked() {
    return new UnreadableJournal(
        UnreadableJournal.Why.LOCKED,
        "the run is encrypted with a key that this process lacks; set " + SecretKeys.VARIABLES);
  }

  /** The key files and the store's own files. */
  public static List<Path> files(StorageSettings.Backend store, Map<String, String> environment) {
    return SecretKeys.files(store, environment);
  }
}
