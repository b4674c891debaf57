package dev.stepgate.engine.query;

import dev.stepgate.engine.journal.RunEvent;
import dev.stepgate.engine.journal.Secrets;
import io.vertx.core.Future;
import java.util.List;
import java.util.UUID;

/** Where the events of a run go as they are followed. */
public interface Timeline {
  /** An event in its place; whoever shows it must redact it with {@code secrets}. */
  record Entry(long sequence, UUID runId, RunEvent event, Secrets secrets) {}

  /** Takes the next events, of about {@code weight} bytes. No more are read until it completes. */
  Future<Void> accept(List<Entry> entries, long weight);

  /** False ends the reading at the last event that is stored, even if the run goes on. */
  default boolean waitsForMore() {
    return true;
  }
}
