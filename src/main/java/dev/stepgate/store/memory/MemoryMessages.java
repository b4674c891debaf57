package dev.stepgate.store.memory;

import dev.stepgate.store.OwnerMessage;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.UUID;
import java.util.stream.Stream;

/** The messages for the owners of open runs. Call it with the store's lock held. */
final class MemoryMessages {
  private record Place(UUID runId, long sequence) {
    Place(OwnerMessage message) {
      this(message.entry().runId(), message.entry().sequence());
    }
  }

  private final RunTable runs;
  private final Map<Place, OwnerMessage> messages = new LinkedHashMap<>();

  MemoryMessages(RunTable runs) {
    this.runs = runs;
  }

  /** The first message for a place stays. */
  void post(OwnerMessage message) {
    messages.putIfAbsent(new Place(message), message);
    dropStale();
  }

  Stream<OwnerMessage> pending() {
    dropStale();
    return messages.values().stream();
  }

  void discard(OwnerMessage message) {
    messages.remove(new Place(message));
  }

  private void dropStale() {
    messages.keySet().removeIf(place -> runs.openRow(place.runId()) == null);
  }
}
