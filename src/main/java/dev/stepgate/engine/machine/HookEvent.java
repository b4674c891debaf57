package dev.stepgate.engine.machine;

import dev.stepgate.engine.journal.HookCalls;
import dev.stepgate.engine.journal.RunEvent;
import dev.stepgate.engine.journal.RunState;
import dev.stepgate.engine.journal.StepRef;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonWriter;
import dev.stepgate.protocol.FlowResult;
import java.time.Instant;
import java.util.stream.IntStream;

/** What a hook sees as {@code event}. */
final class HookEvent {
  private HookEvent() {}

  static Json of(HookCalls.Pending call, RunState run) {
    RunEvent cause = call.cause();
    JsonWriter out =
        Json.object()
            .put("type", call.kind().wireName())
            .put("time", Instant.ofEpochMilli(cause.at()).toString())
            .put("runId", run.id().toString())
            .put("flowName", run.flow().name());
    if (cause instanceof RunEvent.StepReady ready) {
      step(ready.step(), out);
    } else if (cause instanceof RunEvent.AttemptFailed failure) {
      step(failure.step(), out)
          .put("attempt", failure.attempt())
          .put("error", failure.error().toJson());
    } else if (cause instanceof RunEvent.StepCompleted done) {
      result(done.result(), step(done.step(), out));
    } else if (cause instanceof RunEvent.Ending) {
      ending(run, out.put("items", run.summary().items().toJson()));
    }
    return out.build();
  }

  /** The first error, or the output of a run that has only one item. */
  private static void ending(RunState run, JsonWriter out) {
    int items = run.spec().inputs().size();
    IntStream.range(0, items)
        .mapToObj(run::result)
        .filter(result -> items == 1 || result instanceof FlowResult.Failed)
        .findFirst()
        .ifPresent(result -> result(result, out));
  }

  private static JsonWriter step(StepRef step, JsonWriter out) {
    return out.put("itemIndex", step.item()).put("stepId", step.id());
  }

  private static void result(FlowResult result, JsonWriter out) {
    if (result instanceof FlowResult.Failed failed) {
      out.put("error", failed.error().toJson());
    } else {
      out.put("output", result instanceof FlowResult.Success success ? success.value() : Json.NULL);
    }
  }
}
