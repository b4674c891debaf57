package dev.stepgate.engine.machine;

import dev.stepgate.engine.journal.EventBatch;
import dev.stepgate.engine.journal.RunEvent;
import dev.stepgate.engine.journal.RunState;
import dev.stepgate.engine.journal.Vault;
import dev.stepgate.store.GateChanges;
import dev.stepgate.store.JournalEntry;
import dev.stepgate.store.RunDetails;
import dev.stepgate.store.RunRow;
import java.util.ArrayList;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/** Numbers a tree's events, applies them, and gathers them into the next {@link Turn}. */
final class Outbox {
  private static final Turn EMPTY =
      new Turn(List.of(), List.of(), GateChanges.NONE, List.of(), false);
  private static final int MAX_ENTRY_EVENTS = 256;
  private static final int MAX_ENTRY_BYTES = 1 << 20;

  private final @Nullable Vault seal;
  private final List<JournalEntry> entries = new ArrayList<>();
  private final List<Action> actions = new ArrayList<>();
  private final Set<RunState> changed = new LinkedHashSet<>();
  private final List<RunEvent> events = new ArrayList<>();
  private @Nullable RunState writer;

  /** Null until the tree has had a gate. */
  private @Nullable GateIndex gates;

  private long weight;
  private long nextSequence;
  private boolean madeProgress;

  Outbox(long nextSequence, @Nullable Vault seal) {
    this.nextSequence = nextSequence;
    this.seal = seal;
  }

  boolean isSealed() {
    return seal != null;
  }

  long nextSequence() {
    return nextSequence;
  }

  void record(RunState run, RunEvent event) {
    if (run != writer || events.size() == MAX_ENTRY_EVENTS || weight > MAX_ENTRY_BYTES) {
      closeEntry();
      writer = run;
    }
    run.apply(event, nextSequence);
    if (gates != null) {
      gates.closeBy(run, event);
    }
    if (event instanceof RunEvent.Suspended wait && wait.gate() != null) {
      listGate(run, wait, nextSequence);
    }
    nextSequence++;
    events.add(event);
    weight += EventBatch.weightOf(event);
    boolean endsItem = event instanceof RunEvent.ItemCompleted;
    if (endsItem || event instanceof RunEvent.Created || event instanceof RunEvent.Completed) {
      changed.add(run);
    }
    madeProgress |=
        endsItem
            || event instanceof RunEvent.StepCompleted
            || event instanceof RunEvent.PartCompleted
            || event instanceof RunEvent.Suspended
            || event instanceof RunEvent.AttemptFailed;
  }

  void listGate(RunState run, RunEvent.Suspended gate, long sequence) {
    if (gates == null) {
      gates = new GateIndex(seal);
    }
    gates.open(run, gate, sequence);
  }

  /** Has the run's row written with the next events. */
  void setDetails(RunState run, RunDetails details) {
    run.setDetails(details);
    changed.add(run);
  }

  void add(Action action) {
    actions.add(action);
  }

  Turn take() {
    closeEntry();
    if (entries.isEmpty() && actions.isEmpty()) {
      return EMPTY;
    }
    List<RunRow> rows = new ArrayList<>(changed.size());
    changed.forEach(run -> rows.add(run.summary()));
    Turn turn =
        new Turn(
            List.copyOf(entries),
            rows,
            gates == null ? GateChanges.NONE : gates.take(),
            List.copyOf(actions),
            madeProgress);
    entries.clear();
    actions.clear();
    changed.clear();
    madeProgress = false;
    return turn;
  }

  private void closeEntry() {
    if (writer != null && !events.isEmpty()) {
      long ordinal = writer.events() - events.size();
      entries.add(
          new EventBatch(writer.id(), nextSequence - 1, ordinal, List.copyOf(events), weight, seal)
              .toEntry());
      events.clear();
      weight = 0;
    }
  }
}
