package dev.stepgate.engine.query;

import static java.util.stream.Collectors.groupingBy;

import dev.stepgate.async.Offload;
import dev.stepgate.engine.journal.RunEvent;
import dev.stepgate.engine.journal.Secrets;
import dev.stepgate.engine.journal.StepRef;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonWriter;
import dev.stepgate.process.WorkerLogs;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.store.RunFailure;
import io.vertx.core.Future;
import java.time.Instant;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.PriorityQueue;
import java.util.UUID;
import java.util.function.UnaryOperator;
import org.jspecify.annotations.Nullable;

/**
 * Gathers the log of a run and its subflows as their events are replayed: the lines in the journal,
 * those that launched workers printed for them, and the tracebacks of failed attempts.
 */
public final class RunLog implements Timeline {
  static final int MAX_LINES = 1000;
  private static final int MAX_CHARACTERS = 500_000;
  private static final int MAX_TEXT_LENGTH = 16_000;

  /** The most that one takes: its lines, its text, and its lists of what workers printed. */
  public static final long MAX_BYTES = 3L * MAX_CHARACTERS;

  /** How far apart a traceback on stderr and the failure that it explains may be. */
  private static final long MAX_GAP_MILLIS = 5000;

  /** A shorter message could be part of any error, so it must end the error's first line. */
  private static final int DISTINCT_LENGTH = 20;

  private static final Comparator<Line> ORDER =
      Comparator.comparingLong(Line::at).thenComparingLong(Line::number);

  private record Line(long at, long number, Json json) {}

  private final Map<String, List<WorkerLogs.Line>> printedByRun;
  private final List<WorkerLogs.Line> unclaimed;
  private final UnaryOperator<String> redact;
  private final PriorityQueue<Line> latest = new PriorityQueue<>(ORDER);
  private long seen;
  private long characters;

  /** {@code redact} takes the server's own secrets out of a text. */
  public RunLog(List<WorkerLogs.Line> printed, UnaryOperator<String> redact) {
    this.printedByRun =
        printed.stream()
            .filter(line -> line.runId() != null)
            .collect(groupingBy(line -> Objects.requireNonNull(line.runId())));
    this.unclaimed =
        new ArrayList<>(printed.stream().filter(line -> line.runId() == null).toList());
    this.redact = redact;
  }

  @Override
  public Future<Void> accept(List<Entry> entries, long weight) {
    return Offload.always(
        () -> {
          entries.forEach(this::take);
          return null;
        });
  }

  private void take(Entry entry) {
    RunEvent event = entry.event();
    if (event instanceof RunEvent.Created) {
      for (WorkerLogs.Line line : printedByRun.getOrDefault(entry.runId().toString(), List.of())) {
        JsonWriter out = begin("worker", line.level(), entry.runId(), null);
        out.put("stepId", shown(line.stepId(), entry.secrets())).put("worker", line.worker());
        add(line.at(), out, line.message(), line.traceback(), entry.secrets());
      }
    } else if (event instanceof RunEvent.Logged line) {
      JsonWriter out = begin("flow", line.level(), entry.runId(), line.step());
      add(line.at(), out, line.message(), null, entry.secrets());
    } else if (event instanceof RunEvent.Warning warning) {
      JsonWriter out = begin("flow", "warn", entry.runId(), null);
      add(warning.at(), out, warning.message(), null, entry.secrets());
    } else if (event instanceof RunEvent.AttemptFailed failed) {
      explain(entry, failed.step(), failed.error(), failed.instance());
    }
  }

  private void explain(Entry entry, StepRef step, RpcError error, @Nullable String worker) {
    long at = entry.event().at();
    String traceback = worker == null ? null : tracebackOf(error, at);
    if (traceback != null) {
      JsonWriter out = begin("worker", "error", entry.runId(), step).put("worker", worker);
      add(at, out, error.message(), traceback, entry.secrets());
    }
  }

  /**
   * The one in the error's data, or else the nearest on stderr with the error's message. That one
   * has frames only, so even a wrong match would show no value of another run.
   */
  private @Nullable String tracebackOf(RpcError error, long at) {
    Json data = error.data();
    if (data != null && data.isObject()) {
      for (String name : List.of("traceback", "stack")) {
        Json sent = data.get(name);
        if (sent != null && sent.isString()) {
          return sent.asString();
        }
      }
    }
    WorkerLogs.Line nearest =
        unclaimed.stream()
            .filter(line -> Math.abs(line.at() - at) <= MAX_GAP_MILLIS)
            .filter(line -> quotes(error.message(), line.message()))
            .min(Comparator.comparingLong(line -> Math.abs(line.at() - at)))
            .orElse(null);
    return unclaimed.remove(nearest) ? Objects.requireNonNull(nearest).traceback() : null;
  }

  private static boolean quotes(String error, String exception) {
    if (exception.length() >= DISTINCT_LENGTH) {
      return error.contains(exception);
    }
    String firstLine = error.lines().findFirst().orElse("").strip();
    return firstLine.equals(exception) || firstLine.endsWith((": " + exception).strip());
  }

  private static JsonWriter begin(String source, String level, UUID runId, @Nullable StepRef step) {
    JsonWriter out =
        Json.object().put("source", source).put("level", level).put("runId", runId.toString());
    return step == null
        ? out
        : out.put("stepId", step.id())
            .put("itemIndex", step.isHook() ? null : Json.of(step.item()));
  }

  private void add(
      long at, JsonWriter out, String message, @Nullable String traceback, Secrets secrets) {
    Json json =
        out.put("at", Instant.ofEpochMilli(at).toString())
            .put("message", shown(message, secrets))
            .put("traceback", shown(traceback, secrets))
            .build();
    latest.add(new Line(at, seen++, json));
    characters += json.size();
    while (latest.size() > MAX_LINES || characters > MAX_CHARACTERS) {
      characters -= latest.remove().json().size();
    }
  }

  // Redact first: a secret that is cut in two would no longer be recognised.
  private @Nullable String shown(@Nullable String text, Secrets secrets) {
    return text == null
        ? null
        : RunFailure.cut(redact.apply(secrets.redact(text)), MAX_TEXT_LENGTH);
  }

  /** The latest lines, the oldest first, and how many came before them. */
  public Json toJson() {
    return Json.object()
        .put("lines", Json.array(latest.stream().sorted(ORDER).map(Line::json).toList()))
        .put("omitted", seen - latest.size())
        .build();
  }
}
