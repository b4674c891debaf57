package dev.stepgate.activity;

import dev.stepgate.component.Origin;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonWriter;
import java.time.Instant;
import java.util.ArrayDeque;
import java.util.Collections;
import java.util.Comparator;
import java.util.Deque;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;

/**
 * The latest failed calls of each series. When they are too many, the series with the most gives
 * one up, so a flood of one error does not push out the others.
 */
final class FailedCalls {
  static final int MAX_SHOWN = 50;
  static final int MAX_KEPT = 500;

  /** It has no input, no output, and not the error's data. */
  record Entry(
      long number,
      long at,
      Series.Key key,
      String component,
      String caller,
      Origin.@Nullable Step step,
      int attempt,
      @Nullable String worker,
      Ending ending,
      long code,
      String message,
      String traceId) {
    Json toJson() {
      JsonWriter out =
          Json.object()
              .put("number", number)
              .put("at", Instant.ofEpochMilli(at).toString())
              .put("component", component)
              .put("caller", caller)
              .put("team", key.team())
              .put("attempt", attempt)
              .put("worker", worker)
              .put("range", ending.label())
              .put("code", code)
              .put("message", message)
              .put("traceId", traceId);
      if (step != null) {
        out.put("flow", key.flow())
            .put("runId", step.runId().toString())
            .put("itemIndex", step.item())
            .put("stepId", step.stepId());
      }
      return out.build();
    }
  }

  private final Map<Series.Key, Deque<Entry>> bySeries = new HashMap<>();
  private int kept;

  synchronized void add(Entry failure) {
    Deque<Entry> own = bySeries.computeIfAbsent(failure.key(), key -> new ArrayDeque<>());
    own.addFirst(failure);
    if (own.size() > MAX_SHOWN) {
      own.removeLast();
    } else if (++kept > MAX_KEPT) {
      Deque<Entry> longest =
          Collections.max(
              bySeries.values(),
              Comparator.<Deque<Entry>>comparingInt(Deque::size)
                  .thenComparingLong(each -> -each.getLast().number()));
      Entry dropped = longest.removeLast();
      if (longest.isEmpty()) {
        bySeries.remove(dropped.key());
      }
      kept--;
    }
  }

  /** The newest first. */
  synchronized List<Entry> latest(Predicate<Series.Key> wanted, long since) {
    return bySeries.entrySet().stream()
        .filter(each -> wanted.test(each.getKey()))
        .flatMap(each -> each.getValue().stream())
        .filter(failure -> failure.at() >= since)
        .sorted(Comparator.comparingLong(Entry::number).reversed())
        .limit(MAX_SHOWN)
        .toList();
  }
}
