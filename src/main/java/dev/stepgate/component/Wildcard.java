package dev.stepgate.component;

import java.util.List;

/** A pattern in which a star matches any text. {@code literals} are the parts between the stars. */
public record Wildcard(List<String> literals) {
  public static Wildcard of(String pattern) {
    return new Wildcard(List.of(pattern.split("\\*+", -1)));
  }

  public static boolean anyMatches(List<Wildcard> globs, String text) {
    for (Wildcard glob : globs) {
      if (glob.matches(text)) {
        return true;
      }
    }
    return false;
  }

  public boolean matches(String text) {
    String first = literals.get(0);
    if (literals.size() == 1 || !text.startsWith(first)) {
      return literals.size() == 1 && text.equals(first);
    }
    int at = first.length();
    for (int i = 1; i < literals.size() - 1; i++) {
      at = text.indexOf(literals.get(i), at);
      if (at < 0) {
        return false;
      }
      at += literals.get(i).length();
    }
    String last = literals.get(literals.size() - 1);
    return text.endsWith(last) && text.length() - last.length() >= at;
  }
}
