package dev.stepgate.store.bytes;

import com.google.crypto.tink.subtle.AesGcmHkdfStreaming;
import com.google.crypto.tink.subtle.StreamSegmentDecrypter;
import dev.stepgate.async.ByteSource;
import dev.stepgate.async.Offload;
import dev.stepgate.async.Repeat;
import dev.stepgate.keys.MasterKey;
import io.vertx.core.Future;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.OutputStream;
import java.nio.ByteBuffer;
import java.security.GeneralSecurityException;

/**
 * Encrypts content in Tink's streaming format AES-GCM-HKDF, which derives a key for each blob from
 * a random salt. The result is cut into segments that can be checked and decrypted one by one:
 *
 * <pre>
 * | header, text, tag | text, tag | ... | text, tag |
 * 0                64 KiB      128 KiB             size
 * </pre>
 */
final class BlobCipher {
  static final int HEADER_BYTES = 40;

  private static final int SEGMENT_BYTES = 64 << 10;
  private static final int TAG_BYTES = 16;
  private static final int TEXT_BYTES = SEGMENT_BYTES - TAG_BYTES;

  /** A blob's id cannot be bound to its text, since it is known only after the last byte. */
  private static final byte[] NO_CONTEXT = {};

  /** Reads a range of the encrypted content. */
  interface Ranges {
    ByteSource read(long from, long to);
  }

  private final AesGcmHkdfStreaming tink;

  BlobCipher(MasterKey key) {
    try {
      tink =
          new AesGcmHkdfStreaming(
              key.derive("blob stream", NO_CONTEXT).getEncoded(),
              "HmacSha256",
              MasterKey.BYTES,
              SEGMENT_BYTES,
              0);
    } catch (GeneralSecurityException e) {
      throw new IllegalStateException("Tink takes these sizes", e);
    }
  }

  /** The size of what was encrypted, or -1 if nothing encrypts to that size. */
  static long plainSize(long encryptedSize) {
    long segments = segmentsIn(encryptedSize);
    long size = encryptedSize - HEADER_BYTES - segments * TAG_BYTES;
    return size < 0 || (segments > 1 && size <= textBefore(segments - 1)) ? -1 : size;
  }

  private static long segmentsIn(long encryptedSize) {
    return (encryptedSize + SEGMENT_BYTES - 1) / SEGMENT_BYTES;
  }

  private static long textBefore(long segment) {
    return Math.max(0, segment * TEXT_BYTES - HEADER_BYTES);
  }

  private static long segmentOf(long plainPosition) {
    return (plainPosition + HEADER_BYTES) / TEXT_BYTES;
  }

  private static long startOf(long segment) {
    return Math.max(HEADER_BYTES, segment * SEGMENT_BYTES);
  }

  ByteSource encrypt(ByteSource plain) {
    ByteArrayOutputStream ready = new ByteArrayOutputStream();
    OutputStream cipher;
    try {
      cipher = tink.newEncryptingStream(ready, NO_CONTEXT);
    } catch (GeneralSecurityException | IOException e) {
      throw new IllegalStateException("every Java platform has AES-GCM", e);
    }
    return new Converting(plain, ready) {
      @Override
      void convert(byte[] chunk) throws IOException {
        cipher.write(chunk);
      }

      @Override
      void finish() throws IOException {
        cipher.close();
      }
    };
  }

  /**
   * The plain bytes from {@code from} up to {@code to}, for which it reads only their segments. The
   * source fails with a {@link GeneralSecurityException} at one that has been changed.
   */
  ByteSource decrypt(byte[] header, long encryptedSize, Ranges encrypted, long from, long to) {
    long first = segmentOf(from);
    long end = Math.min(encryptedSize, startOf(segmentOf(Math.max(from, to - 1)) + 1));
    ByteArrayOutputStream ready = new ByteArrayOutputStream();
    StreamSegmentDecrypter cipher;
    try {
      cipher = tink.newStreamSegmentDecrypter();
      cipher.init(ByteBuffer.wrap(header), NO_CONTEXT);
    } catch (GeneralSecurityException damaged) {
      return () -> Future.failedFuture(damaged);
    }
    return new Converting(encrypted.read(startOf(first), end), ready) {
      private final ByteBuffer segment =
          ByteBuffer.allocate((int) Math.min(SEGMENT_BYTES, encryptedSize));
      private long number = first;

      @Override
      void convert(byte[] chunk) throws GeneralSecurityException {
        for (int at = 0; at < chunk.length; ) {
          int length = (int) (Math.min(encryptedSize, startOf(number + 1)) - startOf(number));
          int taken = Math.min(chunk.length - at, length - segment.position());
          segment.put(chunk, at, taken);
          at += taken;
          if (segment.position() == length) {
            decryptSegment();
          }
        }
      }

      private void decryptSegment() throws GeneralSecurityException {
        ByteBuffer text = ByteBuffer.allocate(segment.position());
        boolean isLast = number == segmentsIn(encryptedSize) - 1;
        cipher.decryptSegment(segment.flip(), Math.toIntExact(number), isLast, text);
        int skipped = (int) Math.max(0, from - textBefore(number));
        int wanted = (int) Math.min(text.position(), to - textBefore(number));
        ready.write(text.array(), skipped, wanted - skipped);
        segment.clear();
        number++;
      }

      @Override
      void finish() {}
    };
  }

  /** Feeds its input to a cipher on a worker thread, until that has put out something. */
  private abstract static class Converting implements ByteSource {
    private final ByteSource input;
    private final ByteArrayOutputStream output;
    private boolean hasEnded;

    Converting(ByteSource input, ByteArrayOutputStream output) {
      this.input = input;
      this.output = output;
    }

    abstract void convert(byte[] chunk) throws IOException, GeneralSecurityException;

    abstract void finish() throws IOException;

    @Override
    public Future<byte[]> next() {
      return Repeat.whileTrue(
              () ->
                  hasEnded || output.size() > 0
                      ? Future.succeededFuture(false)
                      : input.next().compose(chunk -> Offload.always(() -> feed(chunk))))
          .map(
              filled -> {
                byte[] chunk = output.toByteArray();
                output.reset();
                return chunk;
              });
    }

    private boolean feed(byte[] chunk) throws IOException, GeneralSecurityException {
      hasEnded = chunk.length == 0;
      if (hasEnded) {
        finish();
      } else {
        convert(chunk);
      }
      return true;
    }
  }
}
