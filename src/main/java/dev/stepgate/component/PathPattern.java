package dev.stepgate.component;

import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/**
 * The pattern of a route or a component, such as {@code /ai/{*rest}}, or the template of a
 * rewritten name.
 */
public final class PathPattern {
  private static final Pattern PLACEHOLDER = Pattern.compile("\\{(\\*?)([^{}/*]+)}");

  private sealed interface Piece {}

  private record Literal(String text) implements Piece {}

  private record Placeholder(String name, boolean remainder) implements Piece {}

  private final String text;
  private final List<Piece> pieces = new ArrayList<>();

  private volatile @Nullable Pattern filled;

  private PathPattern(String text) {
    this.text = text;
    Matcher placeholder = PLACEHOLDER.matcher(text);
    int at = 0;
    for (; placeholder.find(); at = placeholder.end()) {
      addLiteral(text.substring(at, placeholder.start()));
      pieces.add(new Placeholder(placeholder.group(2), !placeholder.group(1).isEmpty()));
    }
    addLiteral(text.substring(at));
  }

  public static PathPattern route(String text) {
    PathPattern pattern = new PathPattern(text);
    for (int i = 0; i < pattern.pieces.size() - 1; i++) {
      if (pattern.pieces.get(i) instanceof Placeholder placeholder) {
        if (placeholder.remainder()) {
          throw pattern.invalid("{*" + placeholder.name() + "} must come last");
        } else if (!(pattern.pieces.get(i + 1) instanceof Literal next
            && next.text().startsWith("/"))) {
          throw pattern.invalid("{" + placeholder.name() + "} must be followed by a slash");
        }
      }
    }
    return pattern;
  }

  /**
   * The pattern that a listed path is. Empty if it has no placeholder or a malformed one, and so
   * stands for itself.
   */
  public static Optional<PathPattern> ofComponent(String path) {
    try {
      return path.contains("{") ? Optional.of(route(path)) : Optional.empty();
    } catch (IllegalArgumentException malformed) {
      return Optional.empty();
    }
  }

  public static PathPattern template(String text) {
    return new PathPattern(text);
  }

  private void addLiteral(String literal) {
    if (literal.contains("{") || literal.contains("}")) {
      throw invalid("a placeholder is written {name} or {*name}");
    } else if (!literal.isEmpty()) {
      pieces.add(new Literal(literal));
    }
  }

  private IllegalArgumentException invalid(String why) {
    return new IllegalArgumentException("`" + text + "` is malformed: " + why);
  }

  public List<String> names() {
    return pieces.stream()
        .filter(Placeholder.class::isInstance)
        .map(piece -> ((Placeholder) piece).name())
        .toList();
  }

  /**
   * A sort key: the pattern with each placeholder replaced by the highest character. So {@code
   * /a/b} sorts before {@code /a/{x}}, and patterns that differ only in placeholder names are
   * equal.
   */
  public String shape() {
    return PLACEHOLDER.matcher(text).replaceAll(String.valueOf(Character.MAX_VALUE));
  }

  /** Each placeholder's value, or null if the path does not fit. */
  public @Nullable Map<String, String> match(String path) {
    Map<String, String> values = new HashMap<>(4);
    int at = 0;
    for (Piece piece : pieces) {
      if (piece instanceof Literal literal) {
        if (!path.startsWith(literal.text(), at)) {
          return null;
        }
        at += literal.text().length();
      } else if (piece instanceof Placeholder placeholder) {
        int slash = placeholder.remainder() ? -1 : path.indexOf('/', at);
        int end = slash < 0 ? path.length() : slash;
        if (end == at) {
          return null;
        }
        values.put(placeholder.name(), path.substring(at, end));
        at = end;
      }
    }
    return at == path.length() ? values : null;
  }

  /** The values that would fill this template to give {@code name}, or null if there are none. */
  public @Nullable Map<String, String> unfill(String name) {
    Matcher matcher = filled().matcher(name);
    if (!matcher.matches()) {
      return null;
    }
    Map<String, String> values = new HashMap<>();
    List<String> names = names();
    for (int i = 0; i < names.size(); i++) {
      values.put(names.get(i), matcher.group(i + 1));
    }
    return values;
  }

  /** Matches what {@link #fill} can give. It is compiled when a list first needs it. */
  private Pattern filled() {
    Pattern known = filled;
    if (known == null) {
      known =
          Pattern.compile(
              pieces.stream()
                  .map(
                      piece ->
                          piece instanceof Literal literal ? Pattern.quote(literal.text()) : "(.+)")
                  .collect(Collectors.joining()));
      filled = known;
    }
    return known;
  }

  /** A placeholder without a value stays as it is. */
  public String fill(Map<String, String> values) {
    StringBuilder filled = new StringBuilder();
    for (Piece piece : pieces) {
      if (piece instanceof Literal literal) {
        filled.append(literal.text());
      } else if (piece instanceof Placeholder placeholder) {
        String value = values.get(placeholder.name());
        filled.append(value != null ? value : "{" + placeholder.name() + "}");
      }
    }
    return filled.toString();
  }

  @Override
  public String toString() {
    return text;
  }
}
