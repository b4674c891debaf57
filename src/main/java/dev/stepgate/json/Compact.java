package dev.stepgate.json;

import static java.nio.charset.StandardCharsets.UTF_8;

/** Takes the white space out of a text, and can escape all that is not ASCII. */
final class Compact {
  private Compact() {}

  /** What needs no change is not copied. */
  static Json of(Json value, boolean asciiOnly) {
    if (value.shares == null && !needsChange(value, asciiOnly)) {
      return value;
    }
    JsonWriter out = JsonWriter.sized(value.end - value.start);
    boolean inString = false;
    for (int i = value.start; i < value.end; i++) {
      int b = value.bytes[i];
      Json shared = b == '0' && !inString && value.shares != null ? value.shares.at(i) : null;
      if (shared != null) {
        out.raw(of(shared, asciiOnly));
      } else if (b < 0 && asciiOnly) {
        int length = b < (byte) 0xE0 ? 2 : b < (byte) 0xF0 ? 3 : 4;
        new String(value.bytes, i, length, UTF_8).chars().forEach(out::appendUnicodeEscape);
        i += length - 1;
      } else if (b == '\\') {
        out.append(b);
        out.append(value.bytes[++i]);
      } else if (inString || b > ' ') {
        inString ^= b == '"';
        out.append(b);
      }
    }
    return out.toJson();
  }

  private static boolean needsChange(Json value, boolean asciiOnly) {
    boolean inString = false;
    for (int i = value.start; i < value.end; i++) {
      int b = value.bytes[i];
      if (b < 0 ? asciiOnly : b <= ' ' && !inString) {
        return true;
      }
      inString ^= b == '"';
      i += b == '\\' ? 1 : 0;
    }
    return false;
  }
}
