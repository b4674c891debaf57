package dev.stepgate.json;

import static java.nio.charset.StandardCharsets.US_ASCII;
import static java.nio.charset.StandardCharsets.UTF_8;

import com.fasterxml.jackson.databind.JsonNode;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import java.nio.ByteBuffer;
import java.security.MessageDigest;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.function.BiConsumer;
import org.jspecify.annotations.Nullable;

/**
 * An immutable JSON value, held as its well-formed UTF-8 text. It is usually a slice of the message
 * that brought it, so passing it on changes no digit. An object or a list that a {@link JsonWriter}
 * has made shares its large members with whoever else holds them, so a hundred inputs that contain
 * one document hold it once. Looking inside scans the text: take {@link #members()} or {@link
 * #elements()} once rather than look many times.
 *
 * <p>{@link #equals} compares text; {@link #sameValue} compares meaning.
 */
public final class Json implements JsonWriter.Part {
  public static final Json NULL = ascii("null");
  public static final Json TRUE = ascii("true");
  public static final Json FALSE = ascii("false");
  public static final Json EMPTY_OBJECT = ascii("{}");
  public static final int DEFAULT_MAX_DEPTH = 256;

  /** What a value is, and how messages name that. */
  public enum Kind {
    OBJECT("an object"),
    ARRAY("a list"),
    STRING("a string"),
    NUMBER("a number"),
    BOOLEAN("a boolean"),
    NULL("null");

    private final String phrase;

    Kind(String phrase) {
      this.phrase = phrase;
    }

    public String phrase() {
      return phrase;
    }
  }

  public final byte[] bytes;
  public final int start;
  public final int end;

  /**
   * Offsets of large values that the first scan found, so that later scans can skip them. See
   * {@link JsonScanner#document}.
   */
  private final int @Nullable [] landmarks;

  /** Null if the range holds the whole text. */
  final @Nullable Shares shares;

  /** Takes a text piece by piece. */
  interface SliceVisitor {
    void visit(byte[] array, int from, int length);
  }

  Json(byte[] bytes, int start, int end) {
    this(bytes, start, end, null, null);
  }

  Json(byte[] bytes, int start, int end, int @Nullable [] landmarks, @Nullable Shares shares) {
    this.shares = shares == null || shares.growthWithin(start, end) == 0 ? null : shares;
    this.landmarks = landmarks;
    this.bytes = bytes;
    this.start = start;
    this.end = end;
  }

  /**
   * Checks a range and wraps it, without a copy: the caller must leave the array alone afterwards.
   *
   * @throws JsonException if the range is not exactly one value
   */
  public static Json parse(byte[] bytes, int start, int end, int maxDepth) {
    return new JsonScanner(bytes, start, end, maxDepth, null).document();
  }

  public static Json parse(byte[] bytes, int maxDepth) {
    return parse(bytes, 0, bytes.length, maxDepth);
  }

  public static Json parse(String text) {
    return parse(text.getBytes(UTF_8), DEFAULT_MAX_DEPTH);
  }

  /** Writes a tree compactly, with each number in its shortest form. */
  public static Json of(JsonNode tree) {
    return JacksonTrees.write(tree, new JsonWriter()).toJson();
  }

  public static Json of(String text) {
    return JsonWriter.sized(text.length() + 2).value(text).toJson();
  }

  public static Json of(long number) {
    return ascii(Long.toString(number));
  }

  public static Json of(boolean truth) {
    return truth ? TRUE : FALSE;
  }

  public static Json array(Iterable<Json> elements) {
    JsonWriter writer = new JsonWriter().beginArray();
    elements.forEach(writer::value);
    return writer.endArray().toJson();
  }

  public static Json object(Map<String, Json> members) {
    JsonWriter writer = object();
    members.forEach(writer::put);
    return writer.build();
  }

  /** Starts an object: {@code Json.object().put("a", 1).build()}. */
  public static JsonWriter object() {
    return new JsonWriter().beginObject();
  }

  private static Json ascii(String text) {
    return new Json(text.getBytes(US_ASCII), 0, text.length());
  }

  public Kind kind() {
    return switch (bytes[start]) {
      case '{' -> Kind.OBJECT;
      case '[' -> Kind.ARRAY;
      case '"' -> Kind.STRING;
      case 't', 'f' -> Kind.BOOLEAN;
      case 'n' -> Kind.NULL;
      default -> Kind.NUMBER;
    };
  }

  public boolean isNull() {
    return bytes[start] == 'n';
  }

  public boolean isObject() {
    return bytes[start] == '{';
  }

  public boolean isArray() {
    return bytes[start] == '[';
  }

  public boolean isString() {
    return bytes[start] == '"';
  }

  /** The length of the text in bytes. */
  @Override
  public int size() {
    return shares == null
        ? end - start
        : Math.addExact(end - start, shares.growthWithin(start, end));
  }

  @Override
  public void writeTo(JsonWriter out) {
    out.value(this);
  }

  /** Whether it has at most {@code maxDepth} levels of objects and lists. */
  public boolean nestsWithin(int maxDepth) {
    if (shares != null) {
      for (JsonScanner scanner = scanner(); maxDepth > 0 && scanner.nextEntry(); ) {
        if (isObject()) {
          scanner.name();
        }
        if (!scanner.value().nestsWithin(maxDepth - 1)) {
          return false;
        }
      }
      return maxDepth > 0;
    }
    try {
      if (size() / 2 > maxDepth && !isString()) {
        parse(bytes, start, end, maxDepth);
      }
      return true;
    } catch (JsonException.TooDeep e) {
      return false;
    }
  }

  /** The decoded text of a JSON string. */
  public String asString() {
    require(Kind.STRING);
    for (int i = start + 1; i < end - 1; i++) {
      if (bytes[i] == '\\') {
        return tree().textValue();
      }
    }
    return new String(bytes, start + 1, size() - 2, UTF_8);
  }

  /**
   * The member of that name, the last if it repeats; null if there is none or this is no object.
   */
  public @Nullable Json get(String name) {
    if (!isObject()) {
      return null;
    }
    Json found = null;
    for (JsonScanner scanner = scanner(); scanner.nextEntry(); ) {
      boolean wanted = scanner.name().isText(name);
      Json value = scanner.value();
      found = wanted ? value : found;
    }
    return found;
  }

  /** The element at that index; null if there is none or this is no list. */
  public @Nullable Json get(int index) {
    if (!isArray()) {
      return null;
    }
    JsonScanner scanner = scanner();
    for (int i = 0; scanner.nextEntry(); i++) {
      Json element = scanner.value();
      if (i == index) {
        return element;
      }
    }
    return null;
  }

  /** An object's members in written order. A repeated name keeps its first place and last value. */
  public Map<String, Json> members() {
    Map<String, Json> members = new LinkedHashMap<>();
    forEachMember((name, value) -> members.put(name.asString(), value));
    return members;
  }

  public List<Json> elements() {
    require(Kind.ARRAY);
    List<Json> elements = new ArrayList<>();
    for (JsonScanner scanner = scanner(); scanner.nextEntry(); ) {
      elements.add(scanner.value());
      JsonException.TooMany.checkElements(elements.size());
    }
    return elements;
  }

  /** Visits each name, still a JSON string, with its value. */
  public void forEachMember(BiConsumer<Json, Json> visitor) {
    require(Kind.OBJECT);
    int count = 0;
    for (JsonScanner scanner = scanner(); scanner.nextEntry(); ) {
      JsonException.TooMany.checkMembers(++count);
      visitor.accept(scanner.name(), scanner.value());
    }
  }

  /** Whether this is a JSON string whose decoded text equals {@code text}. */
  public boolean isText(String text) {
    return isString() && isText(bytes, start, end, text);
  }

  static boolean isText(byte[] bytes, int start, int end, String text) {
    int length = end - start - 2;
    if (length < text.length()) {
      return false;
    }
    for (int i = 0; i < length; i++) {
      byte b = bytes[start + 1 + i];
      if (b < 0 || b == '\\') {
        return new Json(bytes, start, end).asString().equals(text);
      } else if (i == text.length() || b != text.charAt(i)) {
        return false;
      }
    }
    return true;
  }

  /** Parses the value into a new tree, which the caller may change. */
  public JsonNode tree() {
    return JacksonTrees.read(this);
  }

  /**
   * The form that content ids are computed from: compact, with names in written order.
   *
   * @throws JsonException if a string holds half of a surrogate pair
   */
  public Json canonical() {
    return Canonical.of(this);
  }

  /** The same value without white space between its tokens, so on one line. */
  public Json compact() {
    return Compact.of(this, false);
  }

  /** As {@link #compact}, with all that is not ASCII escaped. */
  public Json compactAscii() {
    return Compact.of(this, true);
  }

  /** Compares by value, ignoring the order of members. {@code 1} and {@code 1.0} are different. */
  public boolean sameValue(Json other) {
    return equals(other) || (kind() == other.kind() && tree().equals(other.tree()));
  }

  /**
   * The same value, copied if it is a small slice, so that it does not keep a large message in
   * memory.
   */
  public Json detached() {
    return isDetached() ? this : new Json(toBytes(), 0, size());
  }

  private boolean isDetached() {
    if (shares == null) {
      return size() >= bytes.length - bytes.length / 16;
    }
    // A part of a text would keep the values that the rest shares.
    boolean isWhole = start == 0 && shares.indexFrom(end) == shares.indexFrom(bytes.length);
    for (int i = shares.indexFrom(end) - 1; isWhole && i >= 0; i--) {
      isWhole = shares.value(i).isDetached();
    }
    return isWhole;
  }

  /** The same value in one array. */
  Json flat() {
    return shares == null ? this : new Json(toBytes(), 0, size());
  }

  void forEachSlice(SliceVisitor visitor) {
    int from = start;
    if (shares != null) {
      for (int i = shares.indexFrom(start), last = shares.indexFrom(end); i < last; i++) {
        visitor.visit(bytes, from, shares.offset(i) - from);
        shares.value(i).forEachSlice(visitor);
        from = shares.offset(i) + 1;
      }
    }
    visitor.visit(bytes, from, end - from);
  }

  /** A copy of the text. */
  public byte[] toBytes() {
    if (shares == null) {
      return Arrays.copyOfRange(bytes, start, end);
    }
    ByteBuffer copy = ByteBuffer.allocate(size());
    writeTo(copy);
    return copy.array();
  }

  /** The text as an array that nothing may write to, without a copy where possible. */
  public byte[] asBytes() {
    return shares == null && size() == bytes.length ? bytes : toBytes();
  }

  public void writeTo(ByteBuffer out) {
    forEachSlice(out::put);
  }

  public void writeTo(MessageDigest digest) {
    forEachSlice(digest::update);
  }

  public void writeTo(ByteBuf out) {
    forEachSlice(out::writeBytes);
  }

  /** A view of the text for a socket to read from; nothing may write to it. */
  public ByteBuf asByteBuf() {
    return shares == null
        ? Unpooled.wrappedBuffer(bytes, start, size())
        : Spliced.of(this).asByteBuf();
  }

  /** The value that a scanner has found in that range. */
  Json part(int from, int to) {
    Json shared = shares == null ? null : shares.at(from);
    return shared != null ? shared : new Json(bytes, from, to, landmarks, shares);
  }

  JsonScanner scanner() {
    return new JsonScanner(bytes, start, end, Integer.MAX_VALUE, landmarks).sharing(shares);
  }

  private void require(Kind expected) {
    if (kind() != expected) {
      throw new JsonException("expected " + expected.phrase() + " but found " + kind().phrase());
    }
  }

  @Override
  public boolean equals(@Nullable Object other) {
    if (!(other instanceof Json that) || size() != that.size()) {
      return false;
    }
    return (shares == null && that.shares == null)
        ? Arrays.equals(bytes, start, end, that.bytes, that.start, that.end)
        : flat().equals(that.flat());
  }

  @Override
  public int hashCode() {
    if (shares != null) {
      return flat().hashCode();
    }
    int hash = 1;
    for (int i = start; i < end; i++) {
      hash = 31 * hash + bytes[i];
    }
    return hash;
  }

  @Override
  public String toString() {
    return shares == null ? new String(bytes, start, size(), UTF_8) : flat().toString();
  }

  /**
   * Whether the raw text contains {@code ascii} anywhere. Use it as a quick test before parsing.
   */
  public boolean mentions(String ascii) {
    if (shares != null) {
      return flat().mentions(ascii);
    }
    byte[] wanted = ascii.getBytes(US_ASCII);
    for (int at = start; at <= end - wanted.length; at++) {
      if (bytes[at] == wanted[0]
          && Arrays.equals(bytes, at, at + wanted.length, wanted, 0, wanted.length)) {
        return true;
      }
    }
    return false;
  }
}
