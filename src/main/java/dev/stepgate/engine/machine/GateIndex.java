package dev.stepgate.engine.machine;

import static java.util.Objects.requireNonNull;

import dev.stepgate.engine.journal.EventBatch;
import dev.stepgate.engine.journal.RunEvent;
import dev.stepgate.engine.journal.RunState;
import dev.stepgate.engine.journal.Secrets;
import dev.stepgate.engine.journal.StepRef;
import dev.stepgate.engine.journal.Vault;
import dev.stepgate.flow.Gate;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonWriter;
import dev.stepgate.store.GateChanges;
import dev.stepgate.store.JournalEntry;
import java.time.Instant;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.NavigableMap;
import java.util.TreeMap;
import java.util.UUID;
import org.jspecify.annotations.Nullable;

/** Follows a tree's events, and tells the store which gates they open, answer and close. */
final class GateIndex {
  private static final Comparator<StepRef> BY_PLACE =
      Comparator.comparingInt(StepRef::item)
          .thenComparingInt(StepRef::index)
          .thenComparingInt(StepRef::part);
  private static final int LAST = Integer.MAX_VALUE;

  /** What is listed of the prompt of a gate that is too large to list whole. */
  private static final int SHORT_PROMPT = 500;

  /** A larger answer is listed without its value. */
  private static final int MAX_LISTED_VALUE_BYTES = 512;

  private record OpenGate(long sequence, RunEvent.Suspended event) {}

  private final @Nullable Vault seal;

  /** The open gates, by run. */
  private final Map<UUID, NavigableMap<StepRef, OpenGate>> open = new HashMap<>();

  private final List<JournalEntry> opened = new ArrayList<>();
  private final List<GateChanges.Closed> closed = new ArrayList<>();
  private final List<GateChanges.Answer> answers = new ArrayList<>();

  GateIndex(@Nullable Vault seal) {
    this.seal = seal;
  }

  void open(RunState run, RunEvent.Suspended event, long sequence) {
    open.computeIfAbsent(run.id(), first -> new TreeMap<>(BY_PLACE))
        .put(event.step(), new OpenGate(sequence, event));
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
      return new Gate(start(prompt) + "...", List.of(), null, null);
    }
    return new Gate(
        prompt,
        gate.choices().stream().map(secrets::redact).toList(),
        gate.schema() == null ? null : secrets.redact(gate.schema()),
        gate.ifUnanswered() == null ? null : secrets.redact(gate.ifUnanswered()));
  }

  private static String start(String prompt) {
    return prompt.substring(
        0,
        prompt.offsetByCodePoints(
            0, Math.min(SHORT_PROMPT, prompt.codePointCount(0, prompt.length()))));
  }

  /** The list is not encrypted, so it has neither the prompt nor the value of a run that is. */
  private Json listed(RunEvent.Answered answer, RunEvent.Suspended gate, Secrets secrets) {
    StepRef step = answer.step();
    JsonWriter out =
        Json.object()
            .put("stepId", step.id())
            .put("itemIndex", step.isHook() ? null : Json.of(step.item()))
            .put("partIndex", step.part() == 0 ? null : Json.of(step.part() - 1))
            .put("openedAt", Instant.ofEpochMilli(gate.at()).toString())
            .put("answeredAt", Instant.ofEpochMilli(answer.at()).toString())
            .put("by", answer.by());
    if (seal == null) {
      String prompt = secrets.redact(requireNonNull(gate.gate()).prompt());
      out.put("prompt", start(prompt).equals(prompt) ? prompt : start(prompt) + "...")
          .put(
              "value",
              answer.value().size() > MAX_LISTED_VALUE_BYTES
                  ? null
                  : secrets.redact(answer.value()));
    }
    return out.build();
  }

  /** Closes the gates of which {@link RunEvent#closes} is true. */
  void closeBy(RunState run, RunEvent event) {
    NavigableMap<StepRef, OpenGate> gates = open.get(run.id());
    if (gates == null) {
      return;
    }
    if (event instanceof RunEvent.Answered answer) {
      OpenGate gate = gates.get(answer.step());
      if (gate != null) {
        answers.add(
            new GateChanges.Answer(
                run.id(),
                gate.sequence(),
                answer.at(),
                listed(answer, gate.event(), run.spec().secrets())));
      }
    }
    Map<StepRef, OpenGate> over = closedBy(event, gates);
    over.values().forEach(gate -> closed.add(new GateChanges.Closed(run.id(), gate.sequence())));
    over.clear();
    if (gates.isEmpty()) {
      open.remove(run.id());
    }
  }

  private static Map<StepRef, OpenGate> closedBy(
      RunEvent event, NavigableMap<StepRef, OpenGate> gates) {
    if (event instanceof RunEvent.OfStep about) {
      StepRef step = about.step();
      return gates.subMap(step, true, step.part() == 0 ? step.withPart(LAST) : step, true);
    } else if (event instanceof RunEvent.ItemCompleted done) {
      return gates.subMap(new StepRef(done.item(), 0, ""), new StepRef(done.item(), LAST, ""));
    }
    return event instanceof RunEvent.Completed ? gates : new HashMap<>();
  }

  GateChanges take() {
    GateChanges changes =
        new GateChanges(List.copyOf(opened), List.copyOf(closed), List.copyOf(answers));
    answers.clear();
    opened.clear();
    closed.clear();
    return changes;
  }
}
