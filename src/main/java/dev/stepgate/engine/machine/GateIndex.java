package dev.stepgate.engine.machine;

import static java.util.Objects.requireNonNull;

import dev.stepgate.engine.journal.EventBatch;
import dev.stepgate.engine.journal.RunEvent;
import dev.stepgate.engine.journal.RunState;
import dev.stepgate.engine.journal.Secrets;
import dev.stepgate.engine.journal.StepRef;
import dev.stepgate.engine.journal.Vault;
import dev.stepgate.flow.Gate;
import dev.stepgate.store.GateChanges;
import dev.stepgate.store.JournalEntry;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.NavigableMap;
import java.util.TreeMap;
import java.util.UUID;
import org.jspecify.annotations.Nullable;

/** Follows a tree's events, and tells the store which gates they open and close. */
final class GateIndex {
  private static final Comparator<StepRef> BY_PLACE =
      Comparator.comparingInt(StepRef::item)
          .thenComparingInt(StepRef::index)
          .thenComparingInt(StepRef::part);
  private static final int LAST = Integer.MAX_VALUE;

  /** What is listed of the prompt of a gate that is too large to list whole. */
  private static final int SHORT_PROMPT = 500;

  private final @Nullable Vault seal;

  /** The sequence of each open gate, by run. */
  private final Map<UUID, NavigableMap<StepRef, Long>> open = new HashMap<>();

  private final List<JournalEntry> opened = new ArrayList<>();
  private final List<GateChanges.Closed> closed = new ArrayList<>();

  GateIndex(@Nullable Vault seal) {
    this.seal = seal;
  }

  void open(RunState run, RunEvent.Suspended event, long sequence) {
    open.computeIfAbsent(run.id(), first -> new TreeMap<>(BY_PLACE)).put(event.step(), sequence);
    RunEvent listed =
        new RunEvent.Suspended(
            event.at(),
            event.step(),
            event.until(),
            listed(requireNonNull(event.gate()), run.spec().secrets()));
    opened.add(
        new EventBatch(
                run.id(),
                sequence,
                EventBatch.UNCOUNTED,
                List.of(listed),
                EventBatch.weightOf(listed),
                seal)
            .toEntry());
  }

  /** Redacted now, because whoever lists gates does not read the journals that have the secrets. */
  private static Gate listed(Gate gate, Secrets secrets) {
    String prompt = secrets.redact(gate.prompt());
    if (gate.toJson().size() > GateChanges.MAX_BYTES) {
      return new Gate(
          prompt.substring(
                  0,
                  prompt.offsetByCodePoints(
                      0, Math.min(SHORT_PROMPT, prompt.codePointCount(0, prompt.length()))))
              + "...",
          List.of(),
          null,
          null);
    }
    return new Gate(
        prompt,
        gate.choices().stream().map(secrets::redact).toList(),
        gate.schema() == null ? null : secrets.redact(gate.schema()),
        gate.ifUnanswered() == null ? null : secrets.redact(gate.ifUnanswered()));
  }

  /** Closes the gates of which {@link RunEvent#closes} is true. */
  void closeBy(RunState run, RunEvent event) {
    NavigableMap<StepRef, Long> gates = open.get(run.id());
    if (gates == null) {
      return;
    }
    Map<StepRef, Long> over = closedBy(event, gates);
    over.values().forEach(sequence -> closed.add(new GateChanges.Closed(run.id(), sequence)));
    over.clear();
    if (gates.isEmpty()) {
      open.remove(run.id());
    }
  }

  private static Map<StepRef, Long> closedBy(RunEvent event, NavigableMap<StepRef, Long> gates) {
    if (event instanceof RunEvent.OfStep about) {
      StepRef step = about.step();
      return gates.subMap(step, true, step.part() == 0 ? step.withPart(LAST) : step, true);
    } else if (event instanceof RunEvent.ItemCompleted done) {
      return gates.subMap(new StepRef(done.item(), 0, ""), new StepRef(done.item(), LAST, ""));
    }
    return event instanceof RunEvent.Completed ? gates : new HashMap<>();
  }

  GateChanges take() {
    GateChanges changes = new GateChanges(List.copyOf(opened), List.copyOf(closed));
    opened.clear();
    closed.clear();
    return changes;
  }
}
