package dev.stepgate.store.bytes;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.stepgate.async.ByteSource;
import dev.stepgate.keys.MasterKey;
import dev.stepgate.testing.Await;
import dev.stepgate.testing.TestBytes;
import io.vertx.core.Future;
import java.io.ByteArrayOutputStream;
import java.security.GeneralSecurityException;
import java.util.Arrays;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;

class BlobCipherTest {
  private static final int SEGMENT = 65_536;
  private static final int FIRST_TEXT = SEGMENT - 40 - 16;
  private static final int SECOND_TEXT = FIRST_TEXT + SEGMENT - 16;

  private final BlobCipher cipher = new BlobCipher(new MasterKey(new byte[32]));

  static IntStream edges() {
    return IntStream.of(1, FIRST_TEXT, SECOND_TEXT).flatMap(at -> IntStream.of(at - 1, at, at + 1));
  }

  @ParameterizedTest
  @MethodSource("edges")
  void everyRangeComesBackAroundTheEdgesOfSegments(int size) {
    byte[] plain = TestBytes.random(size);
    byte[] encrypted = all(cipher.encrypt(ByteSource.of(plain)));

    assertThat(BlobCipher.plainSize(encrypted.length)).isEqualTo(size);
    assertThat(decrypt(encrypted, 0, size)).isEqualTo(plain);
    for (int to : edges().filter(edge -> edge <= size).toArray()) {
      for (int from : edges().filter(edge -> edge < to).toArray()) {
        assertThat(decrypt(encrypted, from, to)).isEqualTo(Arrays.copyOfRange(plain, from, to));
      }
    }
  }

  @Test
  void aChangedOrShortenedTextIsNoticed() {
    byte[] encrypted = all(cipher.encrypt(ByteSource.of(TestBytes.random(SECOND_TEXT + 9))));
    byte[] changed = encrypted.clone();
    changed[SEGMENT + 5] ^= 1;

    for (byte[] bad :
        new byte[][] {
          changed, Arrays.copyOf(encrypted, 2 * SEGMENT), Arrays.copyOf(encrypted, 56)
        }) {
      assertThatThrownBy(() -> decrypt(bad, 0, BlobCipher.plainSize(bad.length)))
          .hasCauseInstanceOf(GeneralSecurityException.class);
    }
    assertThat(IntStream.of(0, 55, SEGMENT + 1, SEGMENT + 16))
        .allMatch(size -> BlobCipher.plainSize(size) < 0);
  }

  private byte[] decrypt(byte[] encrypted, long from, long to) {
    return all(
        cipher.decrypt(
            Arrays.copyOf(encrypted, BlobCipher.HEADER_BYTES),
            encrypted.length,
            (start, end) -> ByteSource.of(encrypted, (int) start, (int) end),
            from,
            to));
  }

  private static byte[] all(ByteSource source) {
    ByteArrayOutputStream all = new ByteArrayOutputStream();
    Await.result(
        source.forEach(
            chunk -> {
              all.writeBytes(chunk);
              return Future.succeededFuture();
            }));
    return all.toByteArray();
  }
}
