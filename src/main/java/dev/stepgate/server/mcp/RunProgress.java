package dev.stepgate.server.mcp;

import dev.stepgate.component.Wildcard;
import dev.stepgate.engine.journal.RunEvent;
import dev.stepgate.engine.journal.StepRef;
import dev.stepgate.engine.query.Timeline;
import dev.stepgate.flow.Gate;
import dev.stepgate.json.Json;
import dev.stepgate.mcp.wire.Mcp;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.UUID;
import org.jspecify.annotations.Nullable;

/** What a client may know of a run, gathered from the events of the run and its subflows. */
final class RunProgress {
  /** {@code gate} has no secrets in it. The key is its place in the journal, so no other has it. */
  record OpenGate(String key, UUID runId, StepRef step, Gate gate) {}

  private final Map<String, OpenGate> open = new LinkedHashMap<>();
  private @Nullable ToolOptions options;
  private long next;
  private long updatedAt;
  private long endedSteps;
  private @Nullable String lastStep;

  /** Takes the next event, and returns whether it is the end of a step. */
  boolean add(Timeline.Entry entry) {
    RunEvent event = entry.event();
    next = entry.sequence() + 1;
    updatedAt = event.at();
    if (event instanceof RunEvent.Created created && options == null) {
      options = ToolOptions.of(created.spec().program().written());
    } else if (event instanceof RunEvent.Suspended wait && wait.gate() != null) {
      String key = "gate-" + entry.sequence();
      Gate shown =
          new Gate(
              entry.secrets().redact(wait.gate().prompt()),
              wait.gate().choices().stream()
                  .map(entry.secrets()::redact)
                  .map(Json::detached)
                  .toList(),
              wait.gate().schema() == null
                  ? null
                  : entry.secrets().redact(wait.gate().schema()).detached(),
              null);
      open.put(key, new OpenGate(key, entry.runId(), wait.step(), shown));
    } else {
      open.values()
          .removeIf(gate -> gate.runId().equals(entry.runId()) && event.closes(gate.step()));
    }
    if (event instanceof RunEvent.StepCompleted ended) {
      endedSteps++;
      lastStep = ended.step().id();
    }
    return event instanceof RunEvent.StepCompleted;
  }

  /** The oldest of the open gates that the caller may answer. */
  List<OpenGate> callersGates() {
    ToolOptions allowed = options;
    return allowed == null
        ? List.of()
        : open.values().stream()
            .filter(gate -> Wildcard.anyMatches(allowed.gates(), gate.step().id()))
            .limit(Mcp.MAX_OPEN_QUESTIONS)
            .toList();
  }

  /** The same, as {@code inputRequests}. */
  Map<String, Json> questions() {
    Map<String, Json> questions = new LinkedHashMap<>();
    callersGates()
        .forEach(gate -> questions.put(gate.key(), Forms.question(Forms.of(gate.gate()))));
    return questions;
  }

  void forget(OpenGate gate) {
    open.remove(gate.key());
  }

  /** The sequence of the first event that it has not seen. */
  long next() {
    return next;
  }

  long updatedAt() {
    return updatedAt;
  }

  long endedSteps() {
    return endedSteps;
  }

  @Nullable String lastStep() {
    return lastStep;
  }

  @Nullable String statusMessage() {
    return open.values().stream()
        .findFirst()
        .map(gate -> "waiting at the gate " + gate.step().id())
        .orElse(lastStep == null ? null : "step " + lastStep + " has ended");
  }
}
