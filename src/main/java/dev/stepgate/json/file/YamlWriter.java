package dev.stepgate.json.file;

import dev.stepgate.json.Json;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.regex.Pattern;

/** Writes a value as block YAML that readers of YAML 1.1 and 1.2 alike take for the same value. */
public final class YamlWriter {
  private static final Pattern PLAIN =
      Pattern.compile(
          "(?!(?i:y|n|yes|no|on|off|true|false|null)$)[\\p{L}_$/][\\p{L}\\d_$/.\\- ]*(?<! )");
  private static final Pattern UNPRINTABLE =
      Pattern.compile("[\\x7F-\\x9F\\u2028\\u2029\\uFEFF\\uFFFE\\uFFFF]");

  /** YAML needs a longer key to be marked with {@code ?}. */
  private static final int MAX_IMPLICIT_KEY = 1000;

  private YamlWriter() {}

  /** The lines of the document, without their endings. */
  public static List<String> lines(Json value) {
    List<String> lines = new ArrayList<>();
    write(value, "", "", lines);
    return lines;
  }

  /** {@code lead} starts the value's first line, and {@code indent} the others. */
  private static void write(Json value, String lead, String indent, List<String> lines) {
    String start = lead;
    if (isInline(value)) {
      lines.add(lead + inline(value));
    } else if (value.isArray()) {
      for (Json element : value.elements()) {
        write(element, start + "- ", indent + "  ", lines);
        start = indent;
      }
    } else {
      for (Map.Entry<String, Json> member : value.members().entrySet()) {
        writeMember(inline(Json.of(member.getKey())), member.getValue(), start, indent, lines);
        start = indent;
      }
    }
  }

  private static void writeMember(
      String key, Json value, String lead, String indent, List<String> lines) {
    if (key.length() > MAX_IMPLICIT_KEY) {
      lines.add(lead + "? " + key);
      write(value, indent + ": ", indent + "  ", lines);
    } else if (isInline(value)) {
      lines.add(lead + key + ": " + inline(value));
    } else {
      lines.add(lead + key + ":");
      write(value, indent + "  ", indent + "  ", lines);
    }
  }

  private static boolean isInline(Json value) {
    return value.isArray() ? value.get(0) == null : !value.isObject() || value.members().isEmpty();
  }

  private static String inline(Json value) {
    if (!value.isString()) {
      return value.compact().toString();
    }
    String text = value.asString();
    return PLAIN.matcher(text).matches()
        ? text
        : UNPRINTABLE
            .matcher(Json.of(text).toString())
            .replaceAll(found -> "\\\\u%04x".formatted((int) found.group().charAt(0)));
  }
}
