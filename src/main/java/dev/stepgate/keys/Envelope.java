package dev.stepgate.keys;

import java.nio.ByteBuffer;
import java.security.GeneralSecurityException;
import java.security.SecureRandom;
import javax.crypto.AEADBadTagException;
import javax.crypto.Cipher;
import javax.crypto.SecretKey;
import javax.crypto.spec.GCMParameterSpec;

/**
 * Encrypts one value with AES-256-GCM. Its stored form is the master key's id, a random nonce, the
 * encrypted text and a tag. Releases up to store format 3 wrote no id, and derived no key.
 *
 * @param purpose with {@code context}, what the key is {@linkplain MasterKey#derive derived} for
 * @param place where the value is stored. It opens nowhere else
 * @param what the value as an error names it, such as "the blob"
 */
@SuppressWarnings("ArrayRecordComponent") // It is never compared.
public record Envelope(String purpose, byte[] context, byte[] place, String what) {
  private static final int NONCE_BYTES = 12;
  private static final int TAG_BYTES = 16;
  private static final SecureRandom RANDOM = new SecureRandom();

  /** The stored form, after {@code offset} bytes that are left for the caller. */
  public byte[] seal(MasterKey key, byte[] text, int offset) {
    byte[] nonce = new byte[NONCE_BYTES];
    RANDOM.nextBytes(nonce);
    int start = offset + Long.BYTES + NONCE_BYTES;
    byte[] stored = new byte[start + text.length + TAG_BYTES];
    ByteBuffer.wrap(stored).position(offset).putLong(key.id()).put(nonce);
    try {
      cipher(Cipher.ENCRYPT_MODE, key.derive(purpose, context), nonce, 0)
          .doFinal(text, 0, text.length, stored, start);
      return stored;
    } catch (GeneralSecurityException e) {
      throw new IllegalStateException("every Java platform has AES-GCM", e);
    }
  }

  /** Whether what {@link #seal} wrote, or its first bytes, is under the current key. */
  public static boolean isCurrent(Keyring keys, byte[] stored, int offset) {
    return stored.length >= offset + Long.BYTES
        && keys.isCurrent(ByteBuffer.wrap(stored).getLong(offset));
  }

  /** Throws a {@link MissingKey} error, or {@link IllegalArgumentException} if it is damaged. */
  public byte[] open(Keyring keys, byte[] stored, int offset) {
    requireLength(stored, offset + Long.BYTES);
    MasterKey key = keys.find(ByteBuffer.wrap(stored).getLong(offset), what);
    try {
      return decrypt(key.derive(purpose, context), stored, offset + Long.BYTES);
    } catch (AEADBadTagException e) {
      throw damaged();
    }
  }

  /** Opens the older form, by trying each key. There, damage looks like a missing key. */
  public byte[] openWithoutId(Keyring keys, byte[] stored, int offset) {
    requireLength(stored, offset);
    for (MasterKey key : keys.all()) {
      try {
        return decrypt(key.underived(), stored, offset);
      } catch (AEADBadTagException anotherKeySealedIt) {
        // Try the next.
      }
    }
    throw MissingKey.toOpen(what);
  }

  private byte[] decrypt(SecretKey key, byte[] stored, int nonceAt) throws AEADBadTagException {
    int start = nonceAt + NONCE_BYTES;
    try {
      return cipher(Cipher.DECRYPT_MODE, key, stored, nonceAt)
          .doFinal(stored, start, stored.length - start);
    } catch (AEADBadTagException e) {
      throw e;
    } catch (GeneralSecurityException e) {
      throw new IllegalStateException("every Java platform has AES-GCM", e);
    }
  }

  private Cipher cipher(int mode, SecretKey key, byte[] bytes, int nonceAt)
      throws GeneralSecurityException {
    Cipher cipher = Cipher.getInstance("AES/GCM/NoPadding");
    cipher.init(
        mode, key, new GCMParameterSpec(TAG_BYTES * Byte.SIZE, bytes, nonceAt, NONCE_BYTES));
    cipher.updateAAD(place);
    return cipher;
  }

  private void requireLength(byte[] stored, int nonceAt) {
    if (stored.length < nonceAt + NONCE_BYTES + TAG_BYTES) {
      throw damaged();
    }
  }

  private IllegalArgumentException damaged() {
    return new IllegalArgumentException(what + " is damaged");
  }
}
