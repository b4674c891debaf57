package dev.stepgate.store.memory;

import static java.util.Objects.requireNonNull;

import dev.stepgate.store.RunStore.CancelRequest;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.Optional;
import java.util.UUID;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** The open runs that somebody has asked to cancel. Call it with the store's lock held. */
final class MemoryCancels {
  private final RunTable runs;

  /** By run: who asked first. */
  private final Map<UUID, Optional<String>> requested = new LinkedHashMap<>();

  MemoryCancels(RunTable runs) {
    this.runs = runs;
  }

  void request(UUID runId, @Nullable String by) {
    if (runs.openRow(runId) != null) {
      requested.putIfAbsent(runId, Optional.ofNullable(by));
    }
  }

  void ended(UUID runId) {
    requested.remove(runId);
  }

  Stream<CancelRequest> pending() {
    return requested.entrySet().stream()
        .map(
            asked ->
                new CancelRequest(
                    requireNonNull(runs.openRow(asked.getKey())), asked.getValue().orElse(null)));
  }
}
