package dev.stepgate.process;

import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import java.time.InstantSource;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.List;
import java.util.Locale;
import java.util.function.Consumer;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * The latest of what launched workers printed on stderr and a run can claim: JSON log lines that
 * name a {@code run_id}, and tracebacks. The texts may hold secrets, so whoever shows them redacts
 * them.
 */
public final class WorkerLogs {
  /** For each of the two kinds, so that chatter does not push out tracebacks. */
  static final int MAX_CHARACTERS = 500_000;

  /** Counted for each line, for the objects that hold it. */
  private static final int LINE_OVERHEAD = 150;

  /**
   * One line.
   *
   * @param runId null for a traceback that was printed as plain text. Its {@code message} is the
   *     exception's, by which the failed attempt can be recognised
   */
  public record Line(
      long at,
      String worker,
      @Nullable String runId,
      @Nullable String stepId,
      String level,
      String message,
      @Nullable String traceback) {
    private int weight() {
      return LINE_OVERHEAD
          + Stream.of(runId, stepId, message, traceback)
              .mapToInt(text -> text == null ? 0 : text.length())
              .sum();
    }
  }

  private static final class Latest {
    private final Deque<Line> lines = new ArrayDeque<>();
    private int weight;

    void add(Line line) {
      lines.add(line);
      weight += line.weight();
      while (weight > MAX_CHARACTERS) {
        weight -= lines.remove().weight();
      }
    }
  }

  private final InstantSource clock;
  private final Latest plain = new Latest();
  private final Latest withTracebacks = new Latest();

  public WorkerLogs(InstantSource clock) {
    this.clock = clock;
  }

  /** Takes the lines of one process's stderr, from one thread at a time. */
  public Consumer<String> newReader(String worker) {
    Tracebacks untagged =
        new Tracebacks(
            (frames, message) ->
                add(new Line(clock.millis(), worker, null, null, "error", message, frames)));
    return text -> {
      Line tagged = text.startsWith("{") && text.contains("\"run_id\"") ? read(worker, text) : null;
      if (tagged == null) {
        untagged.accept(text);
      } else {
        add(tagged);
      }
    };
  }

  private @Nullable Line read(String worker, String text) {
    try {
      Json line = Json.parse(text);
      String runId = textOf(line, "run_id");
      String message = textOf(line, "message");
      return runId == null || message == null
          ? null
          : new Line(
              clock.millis(),
              worker,
              runId,
              textOf(line, "step_id"),
              levelOf(textOf(line, "level")),
              message,
              textOf(line, "exception"));
    } catch (JsonException cutShort) {
      return null;
    }
  }

  private static @Nullable String textOf(Json line, String name) {
    Json value = line.get(name);
    return value != null && value.isString() ? value.asString() : null;
  }

  private static String levelOf(@Nullable String written) {
    return switch (written == null ? "" : written.toLowerCase(Locale.ROOT)) {
      case "trace", "debug" -> "debug";
      case "warn", "warning" -> "warn";
      case "error", "critical", "fatal" -> "error";
      default -> "info";
    };
  }

  private synchronized void add(Line line) {
    (line.traceback() == null ? plain : withTracebacks).add(line);
  }

  /** All that is kept; the lines with tracebacks come last. */
  public synchronized List<Line> lines() {
    return Stream.concat(plain.lines.stream(), withTracebacks.lines.stream()).toList();
  }
}
