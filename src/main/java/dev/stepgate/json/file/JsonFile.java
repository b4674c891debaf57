package dev.stepgate.json.file;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.json.JsonPath;
import dev.stepgate.json.JsonScanner;
import java.util.HashMap;
import java.util.HashSet;
import java.util.Map;
import java.util.Set;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * Parses a JSON file. Unlike a message, a file may not repeat a key, which is usually a mistake.
 */
final class JsonFile {
  private static final Pattern SYNTAX_ERROR = Pattern.compile("(.*) at line (\\d+), column (\\d+)");

  private final String name;
  private final Json root;

  /** The last place that was asked for; places are asked for in the order of the text. */
  private Position position = Position.START;

  private int offset;

  JsonFile(String name, String text, int maxDepth) {
    this.name = name;
    try {
      this.root = Json.parse(text.getBytes(UTF_8), maxDepth);
    } catch (JsonException malformed) {
      throw placed(name, malformed.getMessage());
    }
  }

  Json value() {
    refuseRepeatedKeys(root);
    return root.compact();
  }

  Outline outline() {
    return outline(root, positionOf(root));
  }

  private Outline outline(Json value, Position at) {
    Map<JsonPath.Part, Outline> parts = new HashMap<>();
    if (value.isObject()) {
      value.forEachMember(
          (key, member) ->
              parts.put(new JsonPath.Field(key.asString()), outline(member, positionOf(key))));
    } else if (value.isArray()) {
      for (Json element : value.elements()) {
        parts.put(new JsonPath.Index(parts.size()), outline(element, positionOf(element)));
      }
    }
    return new Outline(at, parts);
  }

  private void refuseRepeatedKeys(Json value) {
    if (value.isObject()) {
      Set<String> seen = new HashSet<>();
      value.forEachMember(
          (key, member) -> {
            if (!seen.add(key.asString())) {
              throw positionOf(key).error(name, repeatedKey(key.asString()));
            }
            refuseRepeatedKeys(member);
          });
    } else if (value.isArray()) {
      JsonScanner elements =
          new JsonScanner(value.bytes, value.start, value.end, Integer.MAX_VALUE, null);
      while (elements.nextEntry()) {
        refuseRepeatedKeys(elements.value());
      }
    }
  }

  static String repeatedKey(String key) {
    return "the key `" + key + "` is given twice; remove or rename one";
  }

  private Position positionOf(Json part) {
    position = position.after(new String(root.bytes, offset, part.start - offset, UTF_8));
    offset = part.start;
    return position;
  }

  private static JsonException placed(String name, String message) {
    Matcher error = SYNTAX_ERROR.matcher(message);
    if (!error.matches()) {
      return new JsonException(name + ": " + message);
    }
    return new Position(Integer.parseInt(error.group(2)), Integer.parseInt(error.group(3)))
        .error(name, error.group(1) + likelyFix(error.group(1)));
  }

  private static String likelyFix(String problem) {
    if (problem.endsWith("found '/'") || problem.endsWith("found '#'")) {
      return "; JSON has no comments, but YAML has";
    } else if (problem.endsWith("found '''")) {
      return "; JSON needs double quotes";
    }
    return problem.matches("expected a (name|value).* found '[}\\]]'")
        ? "; remove any comma before it"
        : "";
  }
}
