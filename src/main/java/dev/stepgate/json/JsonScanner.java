package dev.stepgate.json;

import static java.util.Objects.requireNonNull;

import java.lang.invoke.MethodHandles;
import java.lang.invoke.VarHandle;
import java.nio.ByteOrder;
import java.util.Arrays;
import java.util.HexFormat;
import org.jspecify.annotations.Nullable;

/**
 * Finds where JSON values end, checking them against RFC 8259 on the way. It builds nothing and
 * reads strings eight bytes at a time, which is why payloads pass through it and not a parser.
 */
public final class JsonScanner {
  private static final VarHandle WORDS =
      MethodHandles.byteArrayViewVarHandle(long[].class, ByteOrder.LITTLE_ENDIAN);
  private static final long EACH_BYTE = 0x0101010101010101L;
  private static final long HIGH_BITS = 0x8080808080808080L;

  /** How deep a payload lies in its message: {@code params.input} is at depth 2. */
  private static final int ENVELOPE_DEPTH = 2;

  private static final int LANDMARK_BYTES = 256;
  private static final int MAX_LANDMARKS = 8;

  private final byte[] bytes;
  private final int start;
  private final int end;
  private final int maxDepth;
  private int at;
  private int @Nullable [] landmarks;
  private @Nullable Shares shares;

  /**
   * {@code landmarks} are the starts and ends of values that an earlier scan of the array found.
   */
  public JsonScanner(byte[] bytes, int start, int end, int maxDepth, int @Nullable [] landmarks) {
    this.landmarks = landmarks;
    this.bytes = bytes;
    this.start = start;
    this.end = end;
    this.maxDepth = maxDepth;
    this.at = start;
  }

  JsonScanner sharing(@Nullable Shares shared) {
    shares = shared;
    return this;
  }

  /** Returns the next value. */
  public Json value() {
    peek();
    int from = at;
    Json shared = shares == null ? null : shares.at(from);
    if (shared != null) {
      at++;
      return shared;
    }
    for (int i = 0; landmarks != null && i < landmarks.length; i += 2) {
      if (landmarks[i] == from) {
        at = landmarks[i + 1];
        return new Json(bytes, from, at, landmarks, null);
      }
    }
    skipValue(0);
    return new Json(bytes, from, at, null, shares);
  }

  /**
   * Validates the whole text. It records where the large values near the top start and end (the
   * landmarks), so that reading those members later does not scan them again.
   */
  Json document() {
    peek();
    int from = at;
    survey(0);
    int to = at;
    if (peek() != -1) {
      throw unexpected("the end of the text");
    }
    return new Json(bytes, from, to, landmarks, null);
  }

  private void survey(int depth) {
    int first = peek();
    int from = at;
    if (first != '{' || depth == ENVELOPE_DEPTH || depth >= maxDepth) {
      skipValue(depth);
    } else {
      at++;
      for (boolean more = peek() != '}'; more; more = peek() == ',' && skip(',')) {
        skipName();
        survey(depth + 1);
      }
      expect('}');
    }
    int noted = landmarks == null ? 0 : landmarks.length;
    if (depth > 0 && at - from >= LANDMARK_BYTES && noted < 2 * MAX_LANDMARKS) {
      landmarks = landmarks == null ? new int[2] : Arrays.copyOf(landmarks, noted + 2);
      landmarks[noted] = from;
      landmarks[noted + 1] = at;
    }
  }

  /** Steps over the bracket or comma before an entry; false once the container has closed. */
  public boolean nextEntry() {
    int mark = peek();
    at++;
    boolean isEmpty = (mark == '{' || mark == '[') && peek() == mark + 2;
    at += isEmpty ? 1 : 0;
    return !isEmpty && mark != '}' && mark != ']';
  }

  /** Returns the next member's name, still in its quotes, and steps over the colon. */
  Json name() {
    Json name = value();
    expect(':');
    return name;
  }

  // Skips one value. It keeps its own stack, of one bit per level, so deep nesting cannot overflow.
  private void skipValue(int enclosingDepth) {
    int depth = 0;
    long innerObjects = 0;
    long[] outerObjects = null;
    while (true) {
      int first = peek();
      if (first == '{' || first == '[') {
        if (depth >= maxDepth - enclosingDepth) {
          throw new JsonException.TooDeep(maxDepth);
        }
        at++;
        // In ASCII each closing bracket comes two after its opening one.
        if (peek() != first + 2) {
          if (depth > 0 && depth % Long.SIZE == 0) {
            outerObjects = saved(outerObjects, depth / Long.SIZE, innerObjects);
          }
          depth++;
          innerObjects = innerObjects << 1 | (first == '{' ? 1 : 0);
          if (first == '{') {
            skipName();
          }
          continue;
        }
        at++;
      } else {
        skipScalar(first);
      }
      while (depth > 0 && peek() != ',') {
        expect((innerObjects & 1) == 1 ? '}' : ']');
        innerObjects >>>= 1;
        if (--depth > 0 && depth % Long.SIZE == 0) {
          innerObjects = requireNonNull(outerObjects)[depth / Long.SIZE];
        }
      }
      if (depth == 0) {
        return;
      }
      at++;
      if ((innerObjects & 1) == 1) {
        skipName();
      }
    }
  }

  private static long[] saved(long @Nullable [] words, int index, long word) {
    long[] room =
        words == null
            ? new long[8]
            : index < words.length ? words : Arrays.copyOf(words, index * 2);
    room[index] = word;
    return room;
  }

  private void skipName() {
    if (peek() != '"') {
      throw unexpected("a name in double quotes");
    }
    skipString();
    expect(':');
  }

  private void skipScalar(int first) {
    switch (first) {
      case '"' -> skipString();
      case 't' -> skipWord("true");
      case 'f' -> skipWord("false");
      case 'n' -> skipWord("null");
      default -> skipNumber();
    }
  }

  private void skipWord(String word) {
    for (int i = 0; i < word.length(); i++, at++) {
      if (current() != word.charAt(i)) {
        throw unexpected(word);
      }
    }
  }

  private void skipNumber() {
    boolean signed = skip('-');
    if (!skip('0')) {
      skipDigits(signed ? "a digit" : "a value");
    }
    if (skip('.')) {
      skipDigits("a digit");
    }
    if (skip('e') || skip('E')) {
      if (current() == '+' || current() == '-') {
        at++;
      }
      skipDigits("a digit");
    }
  }

  private void skipDigits(String expected) {
    int from = at;
    while (at < end && bytes[at] >= '0' && bytes[at] <= '9') {
      at++;
    }
    if (at == from) {
      throw unexpected(expected);
    }
  }

  private void skipString() {
    at++;
    while (true) {
      at = firstSpecialByte(at);
      int b = current();
      if (b < ' ') {
        throw unexpected("a closing quote");
      }
      at++;
      if (b == '"') {
        return;
      } else if (b == '\\') {
        skipEscape();
      } else if (b >= 0x80) {
        skipUtf8Tail(b);
      }
    }
  }

  /** Skips eight bytes at a time, up to a quote, backslash, control character or non-ASCII byte. */
  private int firstSpecialByte(int from) {
    int i = from;
    for (int last = end - Long.BYTES; i <= last; i += Long.BYTES) {
      long special = specialBytes((long) WORDS.get(bytes, i));
      if (special != 0) {
        return i + Long.numberOfTrailingZeros(special) / Byte.SIZE;
      }
    }
    return i;
  }

  /**
   * Sets the high bit of the first special byte in the word. The bits of later bytes are
   * unreliable.
   */
  private static long specialBytes(long word) {
    long quotes = (word ^ (EACH_BYTE * '"')) - EACH_BYTE;
    long backslashes = (word ^ (EACH_BYTE * '\\')) - EACH_BYTE;
    return (word | quotes | backslashes | (word - EACH_BYTE * ' ')) & HIGH_BITS;
  }

  private void skipEscape() {
    if (skip('u')) {
      for (int i = 0; i < 4; i++, at++) {
        if (!HexFormat.isHexDigit(current())) {
          throw unexpected("four hex digits");
        }
      }
    } else if ("\"\\/bfnrt".indexOf(current()) >= 0) {
      at++;
    } else {
      throw unexpected("an escape such as \\n");
    }
  }

  // The ranges of RFC 3629, which leave out overlong forms and surrogates.
  private void skipUtf8Tail(int lead) {
    if (lead < 0xC2 || lead > 0xF4) {
      at--;
      throw unexpected("UTF-8");
    }
    int low = lead == 0xE0 ? 0xA0 : lead == 0xF0 ? 0x90 : 0x80;
    int high = lead == 0xED ? 0x9F : lead == 0xF4 ? 0x8F : 0xBF;
    for (int left = lead < 0xE0 ? 1 : lead < 0xF0 ? 2 : 3; left > 0; left--, at++) {
      if (current() < low || current() > high) {
        throw unexpected("UTF-8");
      }
      low = 0x80;
      high = 0xBF;
    }
  }

  private void expect(char mark) {
    if (peek() != mark) {
      throw unexpected(mark == ':' ? "':'" : "',' or '" + mark + "'");
    }
    at++;
  }

  private boolean skip(char mark) {
    boolean found = current() == mark;
    at += found ? 1 : 0;
    return found;
  }

  private int current() {
    return at < end ? bytes[at] & 0xFF : -1;
  }

  /** Returns the next byte that is not white space, or -1. */
  int peek() {
    int b = current();
    while (b <= ' ' && (b == ' ' || b == '\n' || b == '\r' || b == '\t')) {
      at++;
      b = current();
    }
    return b;
  }

  private JsonException unexpected(String expected) {
    int line = 1;
    int column = 1;
    for (int i = start; i < at; i++) {
      if (bytes[i] == '\n') {
        line++;
        column = 1;
      } else if ((bytes[i] & 0xC0) != 0x80) {
        column++;
      }
    }
    int b = current();
    String found =
        b < 0
            ? "the end of the text"
            : b < ' ' || b > '~' ? "byte 0x%02X".formatted(b) : "'" + (char) b + "'";
    return new JsonException(
        "expected %s but found %s at line %d, column %d".formatted(expected, found, line, column));
  }
}
