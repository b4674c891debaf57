package dev.stepgate.flow.glob;

import dev.stepgate.json.JsonException;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.IntStream;

/** Bash's brace expansion: <code>a{b,c{1..2}}</code> is ab, ac1 and ac2. */
final class Braces {
  private static final int MAX_EXPANSIONS = 256;
  private static final Pattern NUMBERS = Pattern.compile("(\\d{1,9})\\.\\.(\\d{1,9})");
  private static final Pattern LETTERS = Pattern.compile("[a-z]\\.\\.[a-z]|[A-Z]\\.\\.[A-Z]");

  private Braces() {}

  static List<String> expand(String text) {
    List<String> all = new ArrayList<>();
    expand(text, 0, all);
    return all;
  }

  private static void expand(String text, int from, List<String> all) {
    for (int i = from; i < text.length(); i++) {
      if (text.charAt(i) == '\\') {
        i++;
      } else if (text.charAt(i) == '{') {
        List<String> written = split(text, i + 1);
        List<String> choices = written.size() > 1 ? written : sequence(written.get(0));
        if (!choices.isEmpty()) {
          String rest = text.substring(i + String.join(",", written).length() + 2);
          for (String choice : choices) {
            expand(text.substring(0, i) + choice + rest, i, all);
          }
          return;
        }
      }
    }
    if (all.size() == MAX_EXPANSIONS) {
      throw new JsonException(
          "the braces of `glob` give more than " + MAX_EXPANSIONS + " patterns");
    }
    all.add(text);
  }

  /** The parts between commas, up to the closing brace. */
  private static List<String> split(String text, int start) {
    List<String> parts = new ArrayList<>();
    int depth = 0;
    for (int i = start; i < text.length(); i++) {
      char c = text.charAt(i);
      if (c == '\\') {
        i++;
      } else if (depth == 0 && (c == ',' || c == '}')) {
        parts.add(text.substring(start, i));
        start = i + 1;
        if (c == '}') {
          return parts;
        }
      } else if (c == '{' || c == '}') {
        depth += c == '{' ? 1 : -1;
      }
    }
    throw new JsonException("`glob` is malformed: a { is not closed");
  }

  /** Empty if it is no sequence, and the braces then stand for themselves. */
  private static List<String> sequence(String text) {
    Matcher numbers = NUMBERS.matcher(text);
    if (numbers.matches()) {
      boolean isPadded = text.matches("(.*\\.)?0\\d.*");
      int width = isPadded ? Math.max(numbers.group(1).length(), numbers.group(2).length()) : 1;
      return between(Integer.parseInt(numbers.group(1)), Integer.parseInt(numbers.group(2)))
          .mapToObj(number -> String.format(Locale.ROOT, "%0" + width + "d", number))
          .toList();
    }
    return LETTERS.matcher(text).matches()
        ? between(text.charAt(0), text.charAt(3)).mapToObj(Character::toString).toList()
        : List.of();
  }

  private static IntStream between(int one, int other) {
    return IntStream.rangeClosed(Math.min(one, other), Math.max(one, other))
        .limit(MAX_EXPANSIONS + 1L);
  }
}
