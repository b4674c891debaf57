package dev.stepgate.trigger;

import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonWriter;
import dev.stepgate.store.RunRow;
import java.time.Instant;
import java.util.List;
import java.util.Objects;
import java.util.UUID;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * What the replicas share about one trigger.
 *
 * @param cursor how far its source has been followed; null before it was first armed
 * @param waiting firings that have no run yet, oldest first
 */
record TriggerState(
    @Nullable Json cursor,
    List<Firing> waiting,
    @Nullable Instant lastFiredAt,
    @Nullable UUID lastRunId,
    boolean isPaused) {
  static final TriggerState FRESH = new TriggerState(null, List.of(), null, null, false);

  /** What the names of these states start with, in the key-value store. */
  static final String KEY_PREFIX = "trigger/";

  private static final int MAX_WAITING = 1000;
  private static final int MAX_WAITING_BYTES = 4 << 20;

  static TriggerState read(Fields state) {
    String firedAt = state.optionalString("lastFiredAt");
    String runId = state.optionalString("lastRunId");
    return new TriggerState(
        state.optional("cursor"),
        state.list("waiting").stream().map(Firing::read).toList(),
        firedAt == null ? null : Instant.parse(firedAt),
        runId == null ? null : UUID.fromString(runId),
        state.flag("paused"));
  }

  void write(JsonWriter out) {
    out.put("cursor", cursor)
        .put("paused", isPaused ? Json.TRUE : null)
        .put("lastFiredAt", Objects.toString(lastFiredAt, null))
        .put("lastRunId", Objects.toString(lastRunId, null))
        .put("waiting", Json.array(waiting.stream().map(Firing::toJson).toList()));
  }

  boolean holds(String key) {
    return waiting.stream().anyMatch(each -> each.key().equals(key));
  }

  boolean hasRoomFor(Firing firing) {
    return waiting.size() < MAX_WAITING
        && waiting.stream().mapToLong(Firing::size).sum() + firing.size() <= MAX_WAITING_BYTES;
  }

  TriggerState at(Json newCursor) {
    return new TriggerState(newCursor, waiting, lastFiredAt, lastRunId, isPaused);
  }

  TriggerState paused(boolean wanted) {
    return new TriggerState(cursor, waiting, lastFiredAt, lastRunId, wanted);
  }

  TriggerState plus(Firing firing) {
    return holds(firing.key())
        ? this
        : new TriggerState(
            cursor,
            Stream.concat(waiting.stream(), Stream.of(firing)).toList(),
            lastFiredAt,
            lastRunId,
            isPaused);
  }

  /** The state with that firing removed. {@code run} is its run, or null if it was dropped. */
  TriggerState after(String key, @Nullable RunRow run) {
    List<Firing> rest = waiting.stream().filter(each -> !each.key().equals(key)).toList();
    return run == null
        ? new TriggerState(cursor, rest, lastFiredAt, lastRunId, isPaused)
        : new TriggerState(cursor, rest, run.createdAt(), run.runId(), isPaused);
  }
}
