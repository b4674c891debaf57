package dev.stepgate.keys;

import static java.nio.charset.StandardCharsets.US_ASCII;

import java.nio.ByteBuffer;
import java.security.GeneralSecurityException;
import java.util.HexFormat;
import javax.crypto.Mac;
import javax.crypto.SecretKey;
import javax.crypto.spec.SecretKeySpec;

/**
 * A key that the operator gave. Nothing new is encrypted with it directly: AES-GCM allows a key
 * only 2^32 random nonces, so each tree and each blob gets a key that is derived from this one.
 */
public final class MasterKey {
  public static final int BYTES = 32;

  private static final String HMAC = "HmacSHA256";

  private final byte[] bytes;
  private final long id;

  public MasterKey(byte[] bytes) {
    if (bytes.length != BYTES) {
      throw new IllegalArgumentException("a key has " + BYTES + " bytes, not " + bytes.length);
    }
    this.bytes = bytes.clone();
    this.id = ByteBuffer.wrap(expand("key id", new byte[0])).getLong();
  }

  /** Names the key without revealing it. It is stored beside whatever the key seals. */
  public long id() {
    return id;
  }

  /** An id as messages and logs show it. */
  public static String name(long id) {
    return HexFormat.of().toHexDigits(id);
  }

  /**
   * An AES-256 key for one use.
   *
   * @param purpose a constant in ASCII that no other use shares, such as {@code "journal"}
   * @param context what the key is for within that purpose, such as a tree's id
   */
  public SecretKey derive(String purpose, byte[] context) {
    return new SecretKeySpec(expand(purpose, context), "AES");
  }

  /** The key itself, to read what was sealed before keys were derived. */
  public SecretKey underived() {
    return new SecretKeySpec(bytes, "AES");
  }

  /** The first block of HKDF-Expand (RFC 5869). A random key needs no extraction before it. */
  private byte[] expand(String purpose, byte[] context) {
    try {
      Mac mac = Mac.getInstance(HMAC);
      mac.init(new SecretKeySpec(bytes, HMAC));
      mac.update(("stepgate " + purpose + "\0").getBytes(US_ASCII));
      mac.update(context);
      mac.update((byte) 1);
      return mac.doFinal();
    } catch (GeneralSecurityException e) {
      throw new IllegalStateException("every Java platform has " + HMAC, e);
    }
  }

  @Override
  public String toString() {
    return name(id);
  }
}
