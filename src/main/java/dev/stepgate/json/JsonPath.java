package dev.stepgate.json;

import java.util.ArrayList;
import java.util.List;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * A place in a JSON value: a chain of fields and indexes. It is what flows and routes read values
 * by, and what messages point to.
 */
public record JsonPath(List<Part> parts) {
  public static final JsonPath ROOT = new JsonPath(List.of());

  /** One step down. */
  public sealed interface Part {}

  public record Field(String name) implements Part {}

  public record Index(int index) implements Part {}

  /**
   * Reads {@code $.a["b c"][0]}, or the same without its leading {@code $.}.
   *
   * @throws JsonException if the path is malformed
   */
  public static JsonPath parse(String text) {
    String path = text.startsWith("$") ? text : "$." + text;
    List<Part> parts = new ArrayList<>();
    for (int at = 1; at < path.length(); ) {
      if (path.charAt(at) == '.') {
        int from = ++at;
        while (at < path.length() && path.charAt(at) != '.' && path.charAt(at) != '[') {
          at++;
        }
        if (at > from) {
          parts.add(new Field(path.substring(from, at)));
        }
      } else if (path.charAt(at) == '[') {
        int close = closingBracket(path, at);
        if (close < 0) {
          throw malformed(text, "a [ is not closed");
        }
        parts.add(bracketed(path.substring(at + 1, close).strip(), text));
        at = close + 1;
      } else {
        throw malformed(text, "expected . or [ before '" + path.charAt(at) + "'");
      }
    }
    return new JsonPath(List.copyOf(parts));
  }

  /** A quoted name may itself hold a bracket. */
  private static int closingBracket(String path, int open) {
    int first = open + 1;
    while (first < path.length() && path.charAt(first) == ' ') {
      first++;
    }
    boolean quoted = first < path.length() && isQuote(path.charAt(first));
    int closingQuote = quoted ? path.indexOf(path.charAt(first), first + 1) : -1;
    return path.indexOf(']', Math.max(open, closingQuote));
  }

  private static Part bracketed(String inside, String text) {
    int last = inside.length() - 1;
    if (last >= 1 && isQuote(inside.charAt(0)) && inside.charAt(last) == inside.charAt(0)) {
      return new Field(inside.substring(1, last));
    }
    if (last < 0 || !inside.chars().allMatch(c -> c >= '0' && c <= '9')) {
      throw malformed(text, "[" + inside + "] is neither an index nor a quoted name");
    }
    try {
      return new Index(Integer.parseInt(inside));
    } catch (NumberFormatException e) {
      throw malformed(text, "the index " + inside + " is too large");
    }
  }

  private static boolean isQuote(char c) {
    return c == '"' || c == '\'';
  }

  private static JsonException malformed(String text, String why) {
    return new JsonException("the path `" + text + "` is malformed: " + why);
  }

  public JsonPath field(String name) {
    return plus(new Field(name));
  }

  public JsonPath index(int index) {
    return plus(new Index(index));
  }

  private JsonPath plus(Part part) {
    Part[] longer = parts.toArray(new Part[parts.size() + 1]);
    longer[parts.size()] = part;
    return new JsonPath(List.of(longer));
  }

  /** The value at this place, or null if there is none. */
  public @Nullable Json find(Json root) {
    Json value = root;
    for (int i = 0; i < parts.size() && value != null; i++) {
      Part part = parts.get(i);
      value =
          part instanceof Field field ? value.get(field.name()) : value.get(((Index) part).index());
    }
    return value;
  }

  /** The normal form, {@code $.a[0].b}, with quotes only where a name needs them. */
  @Override
  public String toString() {
    StringBuilder text = new StringBuilder("$");
    for (Part part : parts) {
      if (part instanceof Field field) {
        String name = field.name();
        char quote = name.indexOf('\'') < 0 || endsEarly(name, '"') ? '\'' : '"';
        boolean plain = !name.isEmpty() && name.indexOf('.') < 0 && name.indexOf('[') < 0;
        text.append(plain ? "." + name : "[" + quote + name + quote + "]");
      } else {
        text.append('[').append(((Index) part).index()).append(']');
      }
    }
    return text.toString();
  }

  /** This path, continued by another. */
  public JsonPath then(JsonPath rest) {
    return new JsonPath(Stream.concat(parts.stream(), rest.parts.stream()).toList());
  }

  /**
   * Whether quoting the name so would be misread. Paths have no escapes, so a quote that is
   * followed by {@code ]} ends the name.
   */
  private static boolean endsEarly(String name, char quote) {
    return name.indexOf(quote) >= 0 && name.lastIndexOf(']') > name.indexOf(quote);
  }
}
