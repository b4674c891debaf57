package dev.stepgate.json.file;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import java.util.ArrayList;
import java.util.Iterator;
import java.util.List;

/** Reads a file with one JSON value on each line. */
public final class JsonLines {
  private JsonLines() {}

  /** Skips blank lines, and throws a {@link JsonException} with the place of the first bad one. */
  public static List<Json> parse(String name, byte[] bytes, int maxDepth) {
    List<Json> values = new ArrayList<>();
    Iterator<String> lines = TextFiles.decode(name, bytes).lines().iterator();
    for (int number = 1; lines.hasNext(); number++) {
      String line = lines.next();
      try {
        if (!line.isBlank()) {
          values.add(Json.parse(line.getBytes(UTF_8), maxDepth));
        }
      } catch (JsonException e) {
        throw new JsonException(
            name
                + ":"
                + number
                + ": "
                + e.getMessage().replace("line 1, ", "")
                + "; each line must be one whole JSON value");
      }
    }
    return values;
  }
}
