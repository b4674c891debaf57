package dev.stepgate.transport;

import static java.nio.charset.StandardCharsets.UTF_16;
import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNullElse;

import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import java.nio.ByteBuffer;
import java.nio.charset.CharacterCodingException;
import java.nio.charset.Charset;
import java.util.Base64;
import java.util.Locale;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;

/**
 * Turns a body that somebody else wrote into a value for a flow. No byte is ever replaced: what is
 * not text in its character set becomes {@code {base64}}.
 */
public final class Payload {
  private static final Pattern CHARSET = Pattern.compile("charset\\s*=\\s*\"?([a-z0-9][\\w-]*)");

  /** Some servers add a charset to every type, and in ISO-8859-1 any bytes would pass as text. */
  private static final Pattern BINARY_TYPE =
      Pattern.compile(
          "(?!.*\\+xml)(image/|audio/|video/|font/|application/(octet-stream|pdf|zip|gzip)).*");

  private final byte[] bytes;
  private final String contentType;

  public Payload(byte[] bytes, @Nullable String contentType) {
    this.bytes = bytes;
    this.contentType = requireNonNullElse(contentType, "").toLowerCase(Locale.ROOT);
  }

  /** The character set that a {@code Content-Type} names, if Java has it, and otherwise UTF-8. */
  public static Charset charsetOf(String contentType) {
    Matcher named = CHARSET.matcher(contentType.toLowerCase(Locale.ROOT));
    return named.find() && Charset.isSupported(named.group(1))
        ? Charset.forName(named.group(1))
        : UTF_8;
  }

  /**
   * Throws a {@link JsonException} if it is not JSON. UTF-8 is tried first whatever the label says,
   * as RFC 8259 prescribes it.
   */
  public Json json(int maxDepth) {
    try {
      return Json.parse(bytes, startsWith(0xef, 0xbb, 0xbf) ? 3 : 0, bytes.length, maxDepth);
    } catch (JsonException notUtf8Json) {
      String text = charset().equals(UTF_8) ? null : text();
      if (text == null) {
        throw notUtf8Json;
      }
      return Json.parse(text.getBytes(UTF_8), maxDepth);
    }
  }

  /** A string, or else {@code {base64}}. */
  public Json textOrBase64() {
    String text = text();
    return text != null
        ? Json.of(text)
        : Json.object().put("base64", Base64.getEncoder().encodeToString(bytes)).build();
  }

  /** Null if the bytes are not text in their character set. */
  public @Nullable String text() {
    try {
      return charset().newDecoder().decode(ByteBuffer.wrap(bytes)).toString();
    } catch (CharacterCodingException notText) {
      return null;
    }
  }

  /** As in browsers, a byte order mark outranks the label. */
  private Charset charset() {
    if (BINARY_TYPE.matcher(contentType).matches() || startsWith(0xef, 0xbb, 0xbf)) {
      return UTF_8;
    }
    boolean isLabelledText = contentType.matches("text/.*|.*(json|xml|charset).*");
    return isLabelledText && (startsWith(0xff, 0xfe) || startsWith(0xfe, 0xff))
        ? UTF_16
        : charsetOf(contentType);
  }

  private boolean startsWith(int... mark) {
    for (int i = 0; i < mark.length; i++) {
      if (i == bytes.length || (bytes[i] & 0xff) != mark[i]) {
        return false;
      }
    }
    return true;
  }
}
