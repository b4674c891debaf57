package dev.stepgate.process;

import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.function.BiConsumer;
import org.jspecify.annotations.Nullable;

/**
 * Picks the tracebacks out of what a program prints on stderr: Python's, also inside a JSON log
 * line. It leaves out the exception's message, which the call's error has, and which may quote a
 * secret. One thread at a time may use it.
 */
final class Tracebacks {
  private static final String HEADER = "Traceback (most recent call last):";
  private static final int MAX_LINES = 60;
  private static final int MAX_LINE_LENGTH = 300;

  private final BiConsumer<String, String> found;

  /** The innermost frames so far, or null outside a traceback. */
  private @Nullable Deque<String> frames;

  /** {@code found} gets each traceback, and apart from it the first line of its message. */
  Tracebacks(BiConsumer<String, String> found) {
    this.found = found;
  }

  void accept(String line) {
    if (line.startsWith("{") && line.contains(HEADER)) {
      exceptionIn(line).lines().forEach(this::acceptText);
    } else {
      acceptText(line);
    }
  }

  private static String exceptionIn(String logLine) {
    try {
      Json exception = Json.parse(logLine).get("exception");
      return exception != null && exception.isString() ? exception.asString() : "";
    } catch (JsonException cutShort) {
      return "";
    }
  }

  private void acceptText(String line) {
    Deque<String> open = frames;
    if (line.endsWith(HEADER)) {
      frames = new ArrayDeque<>();
    } else if (open != null && line.startsWith(" ")) {
      if (open.size() == MAX_LINES) {
        open.removeFirst();
      }
      open.add(line.substring(0, Math.min(line.length(), MAX_LINE_LENGTH)));
    } else if (open != null) {
      frames = null;
      String type = line.replaceFirst("(?s)[^\\w.].*", "");
      found.accept(
          HEADER + "\n" + String.join("\n", open) + "\n" + type,
          line.substring(type.length(), Math.min(line.length(), type.length() + MAX_LINE_LENGTH))
              .replaceFirst("^:", "")
              .strip());
    }
  }
}
