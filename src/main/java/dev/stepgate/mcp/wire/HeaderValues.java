package dev.stepgate.mcp.wire;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.util.Base64;
import org.jspecify.annotations.Nullable;

/** Puts any text into a header: as it is if that is safe, and else as {@code =?base64?...?=}. */
public final class HeaderValues {
  private static final String PREFIX = "=?base64?";
  private static final String SUFFIX = "?=";

  private HeaderValues() {}

  public static String encode(String text) {
    boolean plain = !isWrapped(text) && !text.startsWith(" ") && !text.endsWith(" ");
    for (int i = 0; plain && i < text.length(); i++) {
      plain = text.charAt(i) >= ' ' && text.charAt(i) <= '~';
    }
    return plain
        ? text
        : PREFIX + Base64.getEncoder().encodeToString(text.getBytes(UTF_8)) + SUFFIX;
  }

  /** The text, or null if the Base64 is not exactly what {@link #encode} would write for any. */
  public static @Nullable String decode(String value) {
    if (!isWrapped(value)) {
      return value;
    }
    String encoded = value.substring(PREFIX.length(), value.length() - SUFFIX.length());
    try {
      String text = new String(Base64.getDecoder().decode(encoded), UTF_8);
      return Base64.getEncoder().encodeToString(text.getBytes(UTF_8)).equals(encoded) ? text : null;
    } catch (IllegalArgumentException notBase64) {
      return null;
    }
  }

  private static boolean isWrapped(String value) {
    return value.length() >= PREFIX.length() + SUFFIX.length()
        && value.startsWith(PREFIX)
        && value.endsWith(SUFFIX);
  }
}
