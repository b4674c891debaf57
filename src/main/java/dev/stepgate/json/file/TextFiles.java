package dev.stepgate.json.file;

import static java.nio.charset.StandardCharsets.UTF_16;
import static java.nio.charset.StandardCharsets.UTF_16BE;
import static java.nio.charset.StandardCharsets.UTF_16LE;
import static java.nio.charset.StandardCharsets.UTF_8;

import dev.stepgate.json.JsonException;
import java.nio.ByteBuffer;
import java.nio.CharBuffer;
import java.nio.charset.Charset;
import java.util.List;
import org.jspecify.annotations.Nullable;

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
    return decodeAs(
        name, bytes, charsetOf(bytes), "but perhaps a legacy code page; save the file as UTF-8");
  }

  /**
   * Decodes a file whose {@code encoding} the user can give, with the flag or key {@code option}. A
   * byte order mark goes before it.
   */
  public static String decode(String name, byte[] bytes, @Nullable String encoding, String option) {
    Charset named = encoding == null ? null : charsetNamed(encoding, option);
    if (named == null || hasMark(bytes) || named.equals(UTF_16)) {
      return decodeAs(
          name,
          bytes,
          charsetOf(bytes),
          "but perhaps a legacy code page; save the file as UTF-8, or name its encoding, such as windows-1252, with "
              + option);
    }
    String text = decodeAs(name, bytes, named, "which " + option + " names");
    // Any bytes decode in a code page, so look for the signs of a wrong one.
    if (named.canEncode() && named.newEncoder().maxBytesPerChar() == 1) {
      String asUtf8 = new String(bytes, UTF_8);
      if (!asUtf8.equals(text) && asUtf8.indexOf('\uFFFD') < 0) {
        throw new JsonException(name + ": this is UTF-8, not " + named + "; leave out " + option);
      } else if (text.chars().anyMatch(each -> each >= 0x80 && each < 0xA0)) {
        throw new JsonException(
            name + ": this has control codes in " + named + "; try windows-1252 for " + option);
      }
    }
    return text;
  }

  private static Charset charsetNamed(String encoding, String option) {
    try {
      // By these names people mean the code pages of Windows. Java takes them for IBM's, in which
      // some bytes are other letters.
      return Charset.forName(encoding.replaceFirst("(?i)^cp(874|932|936|949|950)$", "ms$1"));
    } catch (IllegalArgumentException e) {
      throw new JsonException(
          option + " must name an encoding, such as windows-1252, not `" + encoding + "`");
    }
  }

  /** A mark of UTF-8 or UTF-16. That of UTF-32 begins like the latter, and goes on with zeros. */
  private static boolean hasMark(byte[] bytes) {
    String start = new String(bytes, 0, Math.min(bytes.length, 4), charsetOf(bytes));
    return start.startsWith("\uFEFF") && !start.endsWith("\0");
  }

  private static String decodeAs(String name, byte[] bytes, Charset charset, String advice) {
    CharBuffer decoded = CharBuffer.allocate(bytes.length);
    boolean broken = charset.newDecoder().decode(ByteBuffer.wrap(bytes), decoded, true).isError();
    decoded.flip();
    if (decoded.hasRemaining() && decoded.get(0) == BYTE_ORDER_MARK) {
      decoded.position(1);
    }
    if (broken) {
      throw Position.START
          .after(decoded.toString())
          .error(name, "this is not " + charset + ", " + advice);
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
