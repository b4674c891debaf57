package dev.stepgate.json.file;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import java.util.Iterator;
import java.util.function.Consumer;

/** Reads a file with one JSON value on each line. */
public final class JsonLines {
  private JsonLines() {}

  /** Skips blank lines, and throws a {@link JsonException} with the place of the first bad one. */
  public static void forEach(String name, String text, int maxDepth, Consumer<Json> action) {
    Iterator<String> lines = text.lines().iterator();
    for (int number = 1; lines.hasNext(); number++) {
      String line = lines.next();
      try {
        if (!line.isBlank()) {
          action.accept(Json.parse(line.getBytes(UTF_8), maxDepth));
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
  }
}
