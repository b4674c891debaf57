package dev.stepgate.json;

import static java.util.Objects.requireNonNull;

import java.util.Arrays;
import java.util.HexFormat;
import org.jspecify.annotations.Nullable;

/**
 * Finds where JSON values end, checking them against RFC 8259 on the way. It builds nothing and
 * reads strings eight bytes at a time, which is why payloads pass through it and not a parser.
 */
public final class JsonScanner {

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
    skipValue();
    Json shared = shares == null ? null : shares.at(from);
    return shared != null ? shared : new Json(bytes, from, at, landmarks, shares);
  }

  /**
   * Steps over a member, and puts the start and end of its name and of its value into the array.
   */
  void member(int[] bounds, int index) {
    bounds[index] = afterSpace(at);
    bounds[index + 1] = afterString(bounds[index]);
    at = afterSpace(after(afterSpace(bounds[index + 1]), ':'));
    bounds[index + 2] = at;
    skipValue();
    bounds[index + 3] = at;
  }

  private void skipValue() {
    for (int i = 0; landmarks != null && i < landmarks.length; i += 2) {
      if (landmarks[i] == at) {
        at = landmarks[i + 1];
        return;
      }
    }
    at = afterValue(at, 0);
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
      throw unexpected(at, "the end of the text");
    }
    return new Json(bytes, from, to, landmarks, null);
  }

  private void survey(int depth) {
    int first = peek();
    int from = at;
    if ((first != '{' && first != '[') || depth == ENVELOPE_DEPTH || depth >= maxDepth) {
      at = afterValue(from, depth);
    } else if (first == '[') {
      surveyList(depth);
    } else {
      at++;
      for (boolean more = peek() != '}'; more; at += more ? 1 : 0) {
        at = afterName(at);
        survey(depth + 1);
        more = peek() == ',';
      }
      at = after(at, '}');
    }
    int noted = landmarks == null ? 0 : landmarks.length;
    if (depth > 0 && at - from >= LANDMARK_BYTES && noted < 2 * MAX_LANDMARKS) {
      landmarks = landmarks == null ? new int[2] : Arrays.copyOf(landmarks, noted + 2);
      landmarks[noted] = from;
      landmarks[noted + 1] = at;
    }
  }

  /** Most runs have one input, so the first element may be a landmark. All would use them up. */
  private void surveyList(int depth) {
    at++;
    if (peek() != ']') {
      survey(depth + 1);
      while (peek() == ',') {
        at = afterValue(at + 1, depth + 1);
      }
    }
    at = after(at, ']');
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
    at = after(afterSpace(at), ':');
    return name;
  }

  /** Steps over white space, and returns the byte after it, or -1. */
  int peek() {
    at = afterSpace(at);
    return byteAt(at);
  }

  // The methods below take a position and return the one after what they have read. A position in a
  // field would be stored and loaded again for every byte.

  // It keeps its own stack, of one bit per level, so deep nesting cannot overflow.
  private int afterValue(int from, int enclosingDepth) {
    int i = from;
    int depth = 0;
    long innerObjects = 0;
    long[] outerObjects = null;
    while (true) {
      if ((innerObjects & 1) == 1) {
        i = afterName(i);
      }
      i = afterSpace(i);
      int first = byteAt(i);
      if (first == '"') {
        i = afterString(i);
      } else if (first != '{' && first != '[') {
        i = afterWordOrNumber(i, first);
      } else if (depth >= maxDepth - enclosingDepth) {
        throw new JsonException.TooDeep(maxDepth);
      } else {
        i = afterSpace(i + 1);
        // In ASCII each closing bracket comes two after its opening one.
        if (byteAt(i) != first + 2) {
          if (depth > 0 && depth % Long.SIZE == 0) {
            outerObjects = saved(outerObjects, depth / Long.SIZE, innerObjects);
          }
          depth++;
          innerObjects = innerObjects << 1 | (first == '{' ? 1 : 0);
          continue;
        }
        i++;
      }
      while (depth > 0) {
        i = afterSpace(i);
        if (byteAt(i) == ',') {
          break;
        }
        i = after(i, (innerObjects & 1) == 1 ? '}' : ']');
        innerObjects >>>= 1;
        if (--depth > 0 && depth % Long.SIZE == 0) {
          innerObjects = requireNonNull(outerObjects)[depth / Long.SIZE];
        }
      }
      if (depth == 0) {
        return i;
      }
      i++;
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

  /** Reads a name and its colon. */
  private int afterName(int from) {
    int quote = afterSpace(from);
    if (byteAt(quote) != '"') {
      throw unexpected(quote, "a name in double quotes");
    }
    return after(afterSpace(afterString(quote)), ':');
  }

  private int afterWordOrNumber(int from, int first) {
    if (first == 't') {
      return afterWord(from, "true");
    } else if (first == 'f') {
      return afterWord(from, "false");
    }
    return first == 'n' ? afterWord(from, "null") : afterNumber(from);
  }

  private int afterWord(int from, String word) {
    for (int i = 1; i < word.length(); i++) {
      if (byteAt(from + i) != word.charAt(i)) {
        throw unexpected(from + i, word);
      }
    }
    return from + word.length();
  }

  private int afterNumber(int from) {
    int i = byteAt(from) == '-' ? from + 1 : from;
    i = byteAt(i) == '0' ? i + 1 : afterDigits(i, i == from ? "a value" : "a digit");
    if (byteAt(i) == '.') {
      i = afterDigits(i + 1, "a digit");
    }
    if (byteAt(i) == 'e' || byteAt(i) == 'E') {
      i = afterDigits(byteAt(i + 1) == '+' || byteAt(i + 1) == '-' ? i + 2 : i + 1, "a digit");
    }
    return i;
  }

  private int afterDigits(int from, String expected) {
    int i = from;
    while ((char) (byteAt(i) - '0') <= 9) {
      i++;
    }
    if (i == from) {
      throw unexpected(i, expected);
    }
    return i;
  }

  /** Most names and many values are short and plain, and end within their first eight bytes. */
  private int afterString(int quote) {
    int special = quote + 1;
    if (special <= end - Long.BYTES) {
      special += PlainText.lengthInWord(bytes, special);
    }
    return byteAt(special) == '"' ? special + 1 : afterRestOfString(special);
  }

  private int afterRestOfString(int from) {
    int i = from;
    while (true) {
      i = PlainText.skip(bytes, i, end);
      int b = byteAt(i);
      if (b == '"') {
        return i + 1;
      } else if (b < ' ') {
        throw unexpected(i, "a closing quote");
      }
      i = b == '\\' ? afterEscape(i + 1) : b >= 0x80 ? afterUtf8(i, b) : i + 1;
    }
  }

  private int afterEscape(int letter) {
    if (byteAt(letter) == 'u') {
      for (int i = letter + 1; i <= letter + 4; i++) {
        if (!HexFormat.isHexDigit(byteAt(i))) {
          throw unexpected(i, "four hex digits");
        }
      }
      return letter + 5;
    } else if ("\"\\/bfnrt".indexOf(byteAt(letter)) < 0) {
      throw unexpected(letter, "an escape such as \\n");
    }
    return letter + 1;
  }

  // The ranges of RFC 3629, which leave out overlong forms and surrogates.
  private int afterUtf8(int from, int lead) {
    if (lead < 0xC2 || lead > 0xF4) {
      throw unexpected(from, "UTF-8");
    }
    int low = lead == 0xE0 ? 0xA0 : lead == 0xF0 ? 0x90 : 0x80;
    int high = lead == 0xED ? 0x9F : lead == 0xF4 ? 0x8F : 0xBF;
    int after = from + (lead < 0xE0 ? 2 : lead < 0xF0 ? 3 : 4);
    for (int i = from + 1; i < after; i++) {
      if (byteAt(i) < low || byteAt(i) > high) {
        throw unexpected(i, "UTF-8");
      }
      low = 0x80;
      high = 0xBF;
    }
    return after;
  }

  private int after(int position, char mark) {
    if (byteAt(position) != mark) {
      throw unexpected(position, mark == ':' ? "':'" : "',' or '" + mark + "'");
    }
    return position + 1;
  }

  private int afterSpace(int from) {
    return byteAt(from) > ' ' ? from : afterSomeSpace(from);
  }

  private int afterSomeSpace(int from) {
    int i = from;
    for (int b = byteAt(i); b == ' ' || b == '\n' || b == '\r' || b == '\t'; b = byteAt(i)) {
      i++;
    }
    return i;
  }

  /** The byte there, or -1 past the end. */
  private int byteAt(int position) {
    return position < end ? bytes[position] & 0xFF : -1;
  }

  private JsonException unexpected(int position, String expected) {
    int line = 1;
    int column = 1;
    for (int i = start; i < position; i++) {
      if (bytes[i] == '\n') {
        line++;
        column = 1;
      } else if ((bytes[i] & 0xC0) != 0x80) {
        column++;
      }
    }
    int b = byteAt(position);
    String found =
        b < 0
            ? "the end of the text"
            : b < ' ' || b > '~' ? "byte 0x%02X".formatted(b) : "'" + (char) b + "'";
    return new JsonException(
        "expected %s but found %s at line %d, column %d".formatted(expected, found, line, column));
  }
}
