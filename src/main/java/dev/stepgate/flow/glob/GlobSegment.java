package dev.stepgate.flow.glob;

import dev.stepgate.json.JsonException;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.regex.PatternSyntaxException;

/**
 * The pattern for one name in a path.
 *
 * @param isAnyDepth whether it is {@code **}, which stands for any number of names
 */
record GlobSegment(Pattern pattern, boolean isAnyDepth) {
  /** A set in brackets, or one character that may be escaped. A ] that comes first is a member. */
  private static final Pattern TOKEN =
      Pattern.compile("\\[([!^]?+)(]?+(?:\\[:[a-z]+:]|\\\\.|[^]])*+)]|\\\\?(.)", Pattern.DOTALL);

  private static final Pattern MEMBER =
      Pattern.compile("\\[:([a-z]+):]|\\\\?(.)(?:-\\\\?(.))?", Pattern.DOTALL);

  static GlobSegment parse(String text) {
    List<StringBuilder> betweenStars = new ArrayList<>(List.of(new StringBuilder()));
    for (Matcher token = TOKEN.matcher(text); token.find(); ) {
      StringBuilder current = betweenStars.get(betweenStars.size() - 1);
      switch (token.group()) {
        case "*" -> betweenStars.add(new StringBuilder());
        case "?" -> current.append('.');
        case "[" -> throw new JsonException("`glob` is malformed: a [ is not closed");
        default ->
            current.append(
                token.group(3) != null
                    ? literal(token.group(3))
                    : set(!token.group(1).isEmpty(), token.group(2)));
      }
    }
    // Only a written dot matches the one that hides a file.
    StringBuilder regex = new StringBuilder(text.matches("(?s)\\\\?\\..*") ? "" : "(?!\\.)");
    regex.append(betweenStars.get(0));
    for (int i = 1; i < betweenStars.size(); i++) {
      // The first place that fits is always good enough. Trying the others would take for ever.
      regex.append((i < betweenStars.size() - 1 ? "(?>.*?" : "(?:.*") + betweenStars.get(i) + ")");
    }
    try {
      return new GlobSegment(
          Pattern.compile(regex.toString(), Pattern.DOTALL | Pattern.UNICODE_CHARACTER_CLASS),
          text.equals("**"));
    } catch (PatternSyntaxException e) {
      throw new JsonException("`glob` is malformed: " + e.getDescription());
    }
  }

  boolean matches(String name) {
    return pattern.matcher(name).matches();
  }

  private static String set(boolean negated, String members) {
    StringBuilder regex = new StringBuilder(negated ? "[^" : "[");
    for (Matcher member = MEMBER.matcher(members); member.find(); ) {
      if (member.group(1) != null) {
        regex.append("\\p{").append(member.group(1).toUpperCase(Locale.ROOT)).append('}');
      } else {
        regex.append(literal(member.group(2)));
        regex.append(member.group(3) == null ? "" : "-" + literal(member.group(3)));
      }
    }
    return regex.append(']').toString();
  }

  private static String literal(String character) {
    return "\\x{" + Integer.toHexString(character.codePointAt(0)) + "}";
  }
}
