package dev.stepgate.json.file;

import static java.nio.charset.StandardCharsets.UTF_16BE;
import static java.nio.charset.StandardCharsets.UTF_16LE;
import static java.nio.charset.StandardCharsets.UTF_8;

import java.nio.ByteBuffer;
import java.nio.CharBuffer;
import java.nio.charset.Charset;
import java.util.List;

/** Decodes text as editors and shells save it. It guesses at no legacy code page. */
public final class TextFiles {
  private static final char BYTE_ORDER_MARK = '\uFEFF';

  private TextFiles() {}

  /**
   * Decodes UTF-8 or UTF-16, and drops a byte order mark.
   *
   * @throws JsonException with the place of the first byte that is neither
   */
  public static String decode(String name, byte[] bytes) {
    Charset charset = charsetOf(bytes);
    CharBuffer decoded = CharBuffer.allocate(bytes.length);
    boolean broken = charset.newDecoder().decode(ByteBuffer.wrap(bytes), decoded, true).isError();
    decoded.flip();
    if (decoded.hasRemaining() && decoded.get(0) == BYTE_ORDER_MARK) {
      decoded.position(1);
    }
    if (broken) {
      throw Position.START
          .after(decoded.toString())
          .error(
              name,
              "this is not "
                  + charset
                  + ", but perhaps a legacy code page; save the file as UTF-8");
    }
    return decoded.toString();
  }

  // Without a mark, UTF-16 shows by the zero byte in its first character, which is mostly ASCII.
  private static Charset charsetOf(byte[] bytes) {
    if (bytes.length < 2) {
      return UTF_8;
    }
    int first = bytes[0] & 0xFF;
    int second = bytes[1] & 0xFF;
    if ((first == 0xFE && second == 0xFF) || (first == 0 && second != 0)) {
      return UTF_16BE;
    }
    return (first == 0xFF && second == 0xFE) || (first != 0 && second == 0) ? UTF_16LE : UTF_8;
  }

  /** Encodes a text as the file that it replaces was encoded. */
  public static byte[] encodedLike(byte[] original, String text) {
    for (Charset charset : List.of(UTF_8, UTF_16LE, UTF_16BE)) {
      if (new String(original, 0, Math.min(original.length, 4), charset).startsWith("\uFEFF")) {
        return ("\uFEFF" + text).getBytes(charset);
      }
    }
    return text.getBytes(UTF_8);
  }
}
