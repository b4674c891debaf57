package dev.stepgate.json;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.HexFormat;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * Builds compact JSON from parts. It copies small {@link Json} values and shares large ones. It
 * places the commas; closing what was opened is the caller's part.
 */
public final class JsonWriter {
  /** A value that is written straight into its message. */
  public interface Part {
    /** About how many bytes it takes. */
    int size();

    void writeTo(JsonWriter out);
  }

  private static final String UNESCAPED = "\"\\\b\f\n\r\t/";
  private static final String SHORT_ESCAPES = "\"\\bfnrt/";

  /** A smaller value is cheaper to copy than to share. */
  public static final int SHARED_BYTES = 4 << 10;

  /** In a very large text, copies of even these would add up. */
  public static final int SHARED_IN_PIECES_BYTES = 512;

  private static final int PIECE_BYTES = 256 << 10;

  private byte[] bytes;

  /** The full arrays of a writer that takes a new one rather than grow; null for any other. */
  private @Nullable List<Json> pieces;

  private int sharedFromBytes = SHARED_BYTES;
  private @Nullable Shares shares;
  private int size;
  private boolean afterValue;
  private boolean wroteLoneSurrogate;

  public JsonWriter() {
    this(128);
  }

  /** It begins with little room all the same, since most of a large text may be shared. */
  public JsonWriter(int expectedBytes) {
    this(new byte[expectedBytes > 2 * SHARED_BYTES ? 512 : expectedBytes]);
  }

  private JsonWriter(byte[] room) {
    bytes = room;
  }

  /** A writer for a text that it will hold whole. */
  static JsonWriter sized(int bytes) {
    return new JsonWriter(new byte[bytes]);
  }

  /**
   * A writer for a text that may be too large for one array in a crowded heap. Only {@link
   * #toSpliced} ends it.
   */
  public static JsonWriter inPieces(long expectedBytes) {
    JsonWriter writer = sized((int) Math.min(expectedBytes, PIECE_BYTES));
    writer.pieces = new ArrayList<>(0);
    writer.sharedFromBytes = SHARED_IN_PIECES_BYTES;
    return writer;
  }

  /**
   * A writer for a message that is copied to a socket next, so that a copy of its payload would be
   * the second.
   */
  public static JsonWriter around(int payloadBytes) {
    JsonWriter writer = sized(Math.min(payloadBytes + 96, SHARED_IN_PIECES_BYTES));
    writer.sharedFromBytes = SHARED_IN_PIECES_BYTES;
    return writer;
  }

  public JsonWriter beginObject() {
    return open('{');
  }

  public JsonWriter endObject() {
    return close('}');
  }

  public JsonWriter beginArray() {
    return open('[');
  }

  public JsonWriter endArray() {
    return close(']');
  }

  public JsonWriter name(String name) {
    value(name).append(':');
    afterValue = false;
    return this;
  }

  public JsonWriter value(Json value) {
    separate();
    return raw(value);
  }

  /** Adds a value without a comma before it. */
  JsonWriter raw(Json value) {
    if (value.shares == null && value.size() < sharedFromBytes) {
      copy(value.bytes, value.start, value.size());
    } else {
      append('0');
      shares = shares == null ? new Shares() : shares;
      shares.add(size - 1, value);
    }
    return this;
  }

  private void copy(byte[] array, int from, int length) {
    reserve(length);
    System.arraycopy(array, from, bytes, size, length);
    size += length;
  }

  public JsonWriter value(long number) {
    return token(Long.toString(number));
  }

  public JsonWriter value(String text) {
    separate();
    reserve(text.length() + 2);
    bytes[size++] = '"';
    for (int i = copyIfPlain(text); i < text.length(); ) {
      int codePoint = text.codePointAt(i);
      appendEscaped(codePoint);
      i += Character.charCount(codePoint);
    }
    append('"');
    return this;
  }

  /** Adds a member, or nothing if the value is null; {@link Json#NULL} writes a JSON null. */
  public JsonWriter put(String name, @Nullable Json value) {
    return value == null ? this : name(name).value(value);
  }

  /** Adds a member, or nothing if the text is null. */
  public JsonWriter put(String name, @Nullable String text) {
    return text == null ? this : name(name).value(text);
  }

  public JsonWriter put(String name, long number) {
    return name(name).value(number);
  }

  public JsonWriter put(String name, boolean truth) {
    return name(name).value(Json.of(truth));
  }

  /** Adds the members of an object that a writer has made, without reading them. */
  public JsonWriter putAll(Json object) {
    if (object.size() > "{}".length()) {
      Json whole = object.flat();
      separate();
      copy(whole.bytes, whole.start + 1, whole.size() - 2);
    }
    return this;
  }

  /** The length of the text so far. */
  public int size() {
    return shares == null ? size : Math.addExact(size, shares.growthWithin(0, size));
  }

  /** The part of {@link #size} that it has copied rather than shared. */
  public int copiedBytes() {
    return size;
  }

  public JsonWriter putPart(String name, Part value) {
    value.writeTo(name(name));
    return this;
  }

  /** Closes the outermost object and returns it. */
  public Json build() {
    return endObject().toJson();
  }

  /** Returns what was written; the writer must not be used afterwards. */
  public Json toJson() {
    Json only = shares != null && size == 1 ? shares.at(0) : null;
    return only != null ? only : new Json(bytes, 0, size, null, shares);
  }

  public Spliced toSpliced() {
    if (pieces == null) {
      return Spliced.of(toJson());
    }
    pieces.add(toJson());
    return new Spliced(pieces.toArray(Json[]::new));
  }

  JsonWriter token(String ascii) {
    separate();
    appendAscii(ascii);
    return this;
  }

  /** Writes a JSON string as {@link #value(String)} would write the text that it stands for. */
  JsonWriter rewritten(Json string) {
    separate();
    reserve(string.size());
    byte[] in = string.bytes;
    for (int at = string.start; at < string.end; ) {
      if (in[at] != '\\') {
        append(in[at++]);
      } else if (in[at + 1] != 'u') {
        appendEscaped(UNESCAPED.charAt(SHORT_ESCAPES.indexOf(in[at + 1])));
        at += 2;
      } else {
        char unit = escapedUnit(in, at);
        char next = in[at + 6] == '\\' && in[at + 7] == 'u' ? escapedUnit(in, at + 6) : 0;
        boolean isPair = Character.isSurrogatePair(unit, next);
        appendEscaped(isPair ? Character.toCodePoint(unit, next) : unit);
        at += isPair ? 12 : 6;
      }
    }
    return this;
  }

  private static char escapedUnit(byte[] in, int backslash) {
    return (char) HexFormat.fromHexDigits(new String(in, backslash + 2, 4, UTF_8));
  }

  boolean wroteLoneSurrogate() {
    return wroteLoneSurrogate;
  }

  /**
   * Copies the text if it needs no escaping, and returns its length; otherwise returns 0. The loop
   * has no branches, which makes it fast.
   */
  private int copyIfPlain(String text) {
    byte[] out = bytes;
    int at = size;
    int special = 0;
    for (int i = 0; i < text.length(); i++) {
      int c = text.charAt(i);
      out[at + i] = (byte) c;
      special |= (c - ' ') | (0x7F - c) | ((c ^ '"') - 1) | ((c ^ '\\') - 1);
    }
    int copied = special < 0 ? 0 : text.length();
    size += copied;
    return copied;
  }

  private static boolean isPlain(int c) {
    return c >= ' ' && c < 0x80 && c != '"' && c != '\\';
  }

  private void appendEscaped(int c) {
    int shortEscape = isPlain(c) ? -1 : UNESCAPED.indexOf(c);
    if (shortEscape >= 0) {
      append('\\');
      append(SHORT_ESCAPES.charAt(shortEscape));
    } else if (c < ' ' || (c >= Character.MIN_SURROGATE && c <= Character.MAX_SURROGATE)) {
      wroteLoneSurrogate |= c > ' ';
      appendUnicodeEscape(c);
    } else if (c < 0x80) {
      append(c);
    } else {
      int tail = c < 0x800 ? 1 : c < 0x10000 ? 2 : 3;
      append((0xFF80 >> tail) | (c >> (6 * tail)));
      while (--tail >= 0) {
        append(0x80 | ((c >> (6 * tail)) & 0x3F));
      }
    }
  }

  void appendUnicodeEscape(int unit) {
    appendAscii("\\u" + HexFormat.of().toHexDigits((char) unit));
  }

  private JsonWriter open(char bracket) {
    separate();
    append(bracket);
    afterValue = false;
    return this;
  }

  private JsonWriter close(char bracket) {
    append(bracket);
    afterValue = true;
    return this;
  }

  private void separate() {
    if (afterValue) {
      append(',');
    }
    afterValue = true;
  }

  private void appendAscii(String text) {
    for (int i = 0; i < text.length(); i++) {
      append(text.charAt(i));
    }
  }

  void append(int b) {
    reserve(1);
    bytes[size++] = (byte) b;
  }

  // The slack lets the brackets after one large value fit without doubling the array again.
  private void reserve(int more) {
    if (more > bytes.length - size) {
      grow(more);
    }
  }

  private void grow(int more) {
    if (pieces != null && size >= PIECE_BYTES / 2) {
      pieces.add(toJson());
      bytes = new byte[Math.max(more + 32, PIECE_BYTES)];
      shares = null;
      size = 0;
    } else {
      bytes = Arrays.copyOf(bytes, Math.max(Math.addExact(size, more) + 32, size + size / 2));
    }
  }
}
