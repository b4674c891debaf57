package dev.stepgate.server.rest;

import static java.util.Objects.requireNonNullElse;

import dev.stepgate.engine.journal.StepState;
import dev.stepgate.engine.journal.StepStatus;
import dev.stepgate.engine.query.RunView;
import dev.stepgate.flow.Step;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonWriter;
import dev.stepgate.json.Spliced;
import dev.stepgate.protocol.FlowResult;
import dev.stepgate.protocol.ItemReport;
import dev.stepgate.store.RunDetails;
import dev.stepgate.store.RunFailure;
import dev.stepgate.store.RunRow;
import java.util.List;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/** Runs in the shapes that Stepflow's clients read. */
final class RunJson {
  private RunJson() {}

  static Json summary(RunRow run) {
    return summary(run, new JsonWriter(512)).build();
  }

  static Json list(List<RunRow> runs) {
    JsonWriter out = Json.object().name("runs").beginArray();
    runs.forEach(run -> summary(run, out).endObject());
    return out.endArray().build();
  }

  static Spliced withResults(RunView run) {
    return results(run, summary(run.summary(), JsonWriter.inPieces(768)).name("results"));
  }

  static Spliced items(RunView run) {
    JsonWriter out =
        JsonWriter.inPieces(256).beginObject().put("itemCount", run.summary().items().total());
    return results(run, out.name("items"));
  }

  static Spliced details(RunView run) {
    JsonWriter out =
        summary(run.summary(), JsonWriter.inPieces(768)).put("overrides", run.overrides());
    if (run.summary().details().resumedFrom() == null) {
      // A run from before store format 4 has it only in its journal.
      out.put("resumedFrom", Objects.toString(run.resumedFrom(), null));
    }
    List<StepState.Suspension> gates = run.gates();
    if (!gates.isEmpty()) {
      gates(run, gates, out.name("gates"));
    }
    out.name("itemDetails").beginArray();
    for (int index = 0; index < run.summary().items().total(); index++) {
      item(run.item(index), out).put("input", run.input(index)).name("steps").beginArray();
      for (Step step : run.steps()) {
        StepStatus status = run.status(index, step.index());
        if (status != null) {
          out.beginObject().put("stepId", step.id()).put("status", status.wireName()).endObject();
        }
      }
      out.endArray().endObject();
    }
    return out.endArray().endObject().toSpliced();
  }

  /**
   * A root run's result is shown as it is. A subflow's is an intermediate value, so secrets are
   * redacted from it.
   */
  private static @Nullable FlowResult shown(RunView run, ItemReport item) {
    FlowResult result = item.result();
    return result == null || run.summary().depth() == 0 ? result : run.secrets().redact(result);
  }

  static @Nullable Json result(RunView run, ItemReport item) {
    FlowResult result = shown(run, item);
    return result == null ? null : result.toJson();
  }

  static Json gates(RunView run) {
    return gates(run, run.gates(), new JsonWriter()).toJson();
  }

  private static JsonWriter gates(RunView run, List<StepState.Suspension> gates, JsonWriter out) {
    out.beginArray();
    gates.forEach(
        gate -> EventJson.suspension(gate.event(), run.secrets(), out.beginObject()).endObject());
    return out.endArray();
  }

  /** Each step with its worst status over a range of items. */
  static Json steps(RunView run, int firstItem, int endItem) {
    JsonWriter out = Json.object().name("steps").beginObject();
    for (Step step : run.steps()) {
      StepStatus worst = firstItem == endItem ? StepStatus.BLOCKED : StepStatus.COMPLETED;
      for (int item = firstItem; item < endItem; item++) {
        worst = worst.worse(requireNonNullElse(run.status(item, step.index()), StepStatus.BLOCKED));
      }
      out.name(step.id())
          .beginObject()
          .put("stepId", step.id())
          .put("component", run.secrets().redact(step.callSpec().target().label()))
          .put("status", worst.wireName())
          .endObject();
    }
    return out.endObject().build();
  }

  /** Leaves the object open. */
  private static JsonWriter summary(RunRow run, JsonWriter out) {
    out.beginObject()
        .put("runId", run.runId().toString())
        .put("flowId", run.flowId())
        .put("flowName", run.flowName() == null ? Json.NULL : Json.of(run.flowName()))
        .put("status", run.status().wireName())
        .put("items", run.items().toJson())
        .put("createdAt", run.createdAt().toString())
        .put(
            "completedAt",
            run.completedAt() == null ? Json.NULL : Json.of(run.completedAt().toString()))
        .put("rootRunId", run.rootRunId().toString())
        .put("parentRunId", Objects.toString(run.parentRunId(), null))
        .put("createdAtSeqno", run.createdSequence())
        .put("reason", run.reason());
    RunDetails details = run.details();
    out.put("labels", details.labels().toJson())
        .put("startedBy", details.caller())
        .put("team", details.team())
        .put("error", RunFailure.toJson(details.error()))
        .put("swallowed", RunFailure.toJson(details.swallowed()))
        .put("resumedFrom", Objects.toString(details.resumedFrom(), null))
        .put("resumedBy", Objects.toString(details.resumedBy(), null));
    return run.finishedSequence() == null
        ? out
        : out.put("finishedAtSeqno", run.finishedSequence());
  }

  /** Writes the items' results, and closes the enclosing object. */
  private static Spliced results(RunView run, JsonWriter out) {
    out.beginArray();
    for (int index = 0; index < run.summary().items().total(); index++) {
      ItemReport item = run.item(index);
      FlowResult result = shown(run, item);
      item(item, out).put("failedAt", run.failedAt(index).toJson());
      (result == null ? out : result.writeTo(out.name("result"))).endObject();
    }
    return out.endArray().endObject().toSpliced();
  }

  /** Leaves the object open. */
  private static JsonWriter item(ItemReport item, JsonWriter out) {
    return out.beginObject()
        .put("itemIndex", item.index())
        .put("status", item.status().wireName())
        .put("completedAt", Objects.toString(item.completedAt(), null));
  }
}
