package dev.stepgate.cli.support;

import dev.stepgate.engine.journal.RunEvent;
import dev.stepgate.engine.query.Timeline;
import io.vertx.core.Future;
import java.util.List;
import java.util.NavigableMap;
import java.util.TreeMap;
import org.jspecify.annotations.Nullable;

/** Follows the events of a run and its subflows, and keeps the gates that are open. */
final class OpenGates implements Timeline {
  private final NavigableMap<Long, Entry> open = new TreeMap<>();

  @Override
  public synchronized Future<Void> accept(List<Entry> entries, long weight) {
    for (Entry entry : entries) {
      if (entry.event() instanceof RunEvent.Suspended wait && wait.gate() != null) {
        open.put(entry.sequence(), entry);
      } else {
        open.values()
            .removeIf(
                gate ->
                    gate.runId().equals(entry.runId())
                        && entry.event().closes(((RunEvent.Suspended) gate.event()).step()));
      }
    }
    return Future.succeededFuture();
  }

  synchronized @Nullable Entry oldest() {
    return open.isEmpty() ? null : open.firstEntry().getValue();
  }

  synchronized void forget(Entry gate) {
    open.remove(gate.sequence());
  }
}
