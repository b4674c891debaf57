package dev.stepgate.flow.read;

import dev.stepgate.json.JsonException;
import java.util.ArrayList;
import java.util.List;

/** Splits the text of a {@code $template} at its {@code {{ }}}. */
final class TemplateParser {
  private TemplateParser() {}

  /**
   * Returns literal text and expressions in alternation, beginning and ending with literal text.
   */
  static List<String> split(String template) {
    List<String> pieces = new ArrayList<>();
    int done = 0;
    for (int open = template.indexOf("{{"); open >= 0; open = template.indexOf("{{", done)) {
      int close = closing(template, open + 2);
      if (close < 0) {
        throw new JsonException(
            "the {{ at character " + (open + 1) + " of the template is not closed");
      }
      pieces.add(template.substring(done, open));
      pieces.add(template.substring(open + 2, close));
      done = close + 2;
    }
    pieces.add(template.substring(done));
    return pieces;
  }

  /** Finds the closing braces, skipping those in the expression's own maps and strings. */
  private static int closing(String template, int from) {
    int depth = 0;
    char quote = 0;
    for (int at = from; at < template.length(); at++) {
      char c = template.charAt(at);
      if (quote != 0) {
        at += c == '\\' ? 1 : 0;
        quote = c == quote ? 0 : quote;
      } else if (c == '"' || c == '\'') {
        quote = c;
      } else if (depth == 0 && template.startsWith("}}", at)) {
        return at;
      } else {
        depth += c == '{' ? 1 : c == '}' ? -1 : 0;
      }
    }
    return -1;
  }
}
