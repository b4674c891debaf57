package dev.stepgate.json;

import java.util.Arrays;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * Typed access to the members of a request, a reply or a component's input. An optional member that
 * is null counts as absent, and a wrong shape throws a {@link JsonException} that names the field.
 */
public final class Fields {
  private final Json object;

  /**
   * For each member, where its name and its value start and end. For so few this is cheaper than a
   * map.
   */
  private int[] bounds = new int[4 * 4];

  private int size;

  private Fields(Json object) {
    this.object = object;
    for (JsonScanner scanner = object.scanner(); scanner.nextEntry(); size += 4) {
      JsonException.TooMany.checkMembers(size / 4 + 1);
      bounds = size < bounds.length ? bounds : Arrays.copyOf(bounds, 2 * size);
      scanner.member(bounds, size);
    }
  }

  /** Reads an object; {@code what} names it if it is something else. */
  public static Fields of(Json object, String what) {
    if (!object.isObject()) {
      throw wrong(what, "an object", object);
    }
    return new Fields(object);
  }

  /** The member as written, even a JSON null. */
  public @Nullable Json raw(String name) {
    for (int i = size - 4; i >= 0; i -= 4) {
      if (Json.isText(object.bytes, bounds[i], bounds[i + 1], name)) {
        return object.part(bounds[i + 2], bounds[i + 3]);
      }
    }
    return null;
  }

  public @Nullable Json optional(String name) {
    Json value = raw(name);
    return value == null || value.isNull() ? null : value;
  }

  /** A member that must be there, though it may be a JSON null. */
  public Json required(String name) {
    Json value = raw(name);
    if (value == null) {
      throw new JsonException("`" + name + "` is missing");
    }
    return value;
  }

  public String string(String name) {
    return ofKind(name, required(name), Json.Kind.STRING).asString();
  }

  public @Nullable String optionalString(String name) {
    Json value = optional(name);
    return value == null ? null : ofKind(name, value, Json.Kind.STRING).asString();
  }

  public List<Json> list(String name) {
    return ofKind(name, required(name), Json.Kind.ARRAY).elements();
  }

  public @Nullable Json optionalObject(String name) {
    Json value = optional(name);
    return value == null ? null : ofKind(name, value, Json.Kind.OBJECT);
  }

  /** A boolean that is false unless given. */
  public boolean flag(String name) {
    Json value = optional(name);
    return value != null && ofKind(name, value, Json.Kind.BOOLEAN).equals(Json.TRUE);
  }

  public long integer(String name, long min, long max) {
    Json value = required(name);
    String expected = "a whole number from ";
    try {
      long number = Long.parseLong(value.toString());
      if (number >= min && number <= max) {
        return number;
      }
    } catch (NumberFormatException e) {
      throw wrong(name, expected + min + " to " + max, value);
    }
    throw wrong(name, expected + min + " to " + max, value);
  }

  public @Nullable Integer optionalInt(String name, int min) {
    return optional(name) == null ? null : (Integer) (int) integer(name, min, Integer.MAX_VALUE);
  }

  private static Json ofKind(String name, Json value, Json.Kind kind) {
    if (value.kind() != kind) {
      throw wrong(name, kind.phrase(), value);
    }
    return value;
  }

  private static JsonException wrong(String name, String expected, Json value) {
    boolean shortNumber = value.kind() == Json.Kind.NUMBER && value.size() <= 24;
    return new JsonException(
        "`"
            + name
            + "` must be "
            + expected
            + ", not "
            + (shortNumber ? value : value.kind().phrase()));
  }
}
