package dev.stepgate.engine.journal;

import dev.stepgate.component.Caller;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonWriter;
import dev.stepgate.protocol.FlowResult;

/**
 * Writes events in their stored form. {@link EventReader} must keep reading every form that any
 * release has written.
 */
final class EventWriter {
  private EventWriter() {}

  static void write(RunEvent event, JsonWriter out) {
    out.beginObject().put("at", event.at());
    if (event instanceof RunEvent.Created created) {
      spec(created.spec(), out.put("is", "created"));
      out.put("traceId", created.traceId()).put("spanId", created.spanId());
    } else if (event instanceof RunEvent.StepsNeeded needed) {
      out.put("is", "needed").put("item", needed.item()).name("steps").beginArray();
      needed.steps().forEach(step -> ref(step, out));
      out.endArray();
    } else if (event instanceof RunEvent.StepReady ready) {
      about("ready", ready.step(), out);
    } else if (event instanceof RunEvent.StepStarted started) {
      about("started", started.step(), out).put("attempt", started.attempt());
    } else if (event instanceof RunEvent.AttemptFailed failure) {
      failure(failure, about("failed", failure.step(), out));
    } else if (event instanceof RunEvent.StepCompleted done) {
      result(done.result(), about("stepEnded", done.step(), out)).put("instance", done.instance());
    } else if (event instanceof RunEvent.ItemCompleted done) {
      result(done.result(), out.put("is", "itemEnded").put("item", done.item()))
          .put("failedAt", done.failedAt().toJson());
    } else if (event instanceof RunEvent.Warning warning) {
      out.put("is", "warning").put("message", warning.message());
    } else if (event instanceof RunEvent.Recovered) {
      out.put("is", "resumed");
    } else if (event instanceof RunEvent.Completed end) {
      out.put("is", "ended")
          .put("status", end.status().wireName())
          .put("reason", end.reason())
          .put("by", end.by());
    } else if (event instanceof RunEvent.Ending end) {
      out.put("is", "ending").put("status", end.status().wireName());
    } else {
      ofExtension((RunEvent.OfStep) event, out);
    }
    out.endObject();
  }

  private static void ofExtension(RunEvent.OfStep event, JsonWriter out) {
    if (event instanceof RunEvent.PartCompleted done) {
      result(done.result(), about("partEnded", done.step(), out)).put("instance", done.instance());
    } else if (event instanceof RunEvent.Suspended wait) {
      about("suspended", wait.step(), out)
          .put("until", wait.until() == null ? null : Json.of(wait.until()))
          .put("gate", wait.gate() == null ? null : wait.gate().toJson());
    } else if (event instanceof RunEvent.Answered answer) {
      about("answered", answer.step(), out)
          .put("id", answer.id().toString())
          .put("value", answer.value())
          .put("by", answer.by());
    } else if (event instanceof RunEvent.FellBack failure) {
      about("fellBack", failure.step(), out).put("error", failure.error().toJson());
    } else if (event instanceof RunEvent.Logged line) {
      about("logged", line.step(), out).put("level", line.level()).put("message", line.message());
    } else if (event instanceof RunEvent.CalledBack calls) {
      about("calledBack", calls.step(), out).name("callbacks").beginArray();
      for (RunEvent.Callback call : calls.callbacks()) {
        out.beginObject()
            .put("method", call.method())
            .put("at", call.at())
            .put("millis", call.millis())
            .put("succeeded", call.succeeded())
            .endObject();
      }
      out.endArray();
    }
  }

  private static void spec(RunSpec spec, JsonWriter out) {
    out.put("flowId", spec.program().flowId())
        .put("flow", spec.program().written().json())
        .put("overrides", spec.program().overrides())
        .put("variables", spec.variables())
        .put("labels", spec.labels().toJson())
        .put("secrets", Json.array(spec.secrets().values()))
        .name("inputs")
        .beginArray();
    spec.inputs().forEach(out::value);
    out.endArray();
    if (spec.maxConcurrency() != null) {
      out.put("maxConcurrency", spec.maxConcurrency());
    }
    if (!spec.caller().equals(Caller.ANONYMOUS)) {
      out.name("caller")
          .beginObject()
          .put("kind", spec.caller().kind().name())
          .put("name", spec.caller().name())
          .put("team", spec.caller().team())
          .endObject();
    }
    if (spec.resumption() != null) {
      resumption(spec.resumption(), out);
    }
    if (spec.parent() != null) {
      ref(spec.parent().step(), out.put("parent", spec.parent().runId().toString()).name("step"));
      if (!spec.parent().submission().equals(RunSpec.Parent.OWN_FLOW)) {
        out.put("submission", spec.parent().submission());
      }
    }
  }

  private static void resumption(Resumption resumption, JsonWriter out) {
    out.put("resumes", resumption.from().toString()).name("kept").beginArray();
    resumption
        .kept()
        .forEach(
            (step, result) -> {
              ref(step, out.beginObject().name("step"));
              result(result, out).endObject();
            });
    out.endArray();
    if (!resumption.subflows().isEmpty()) {
      out.name("subflows").beginArray();
      resumption
          .subflows()
          .forEach(
              (subflow, inner) -> {
                ref(subflow.step(), out.beginObject().name("step"));
                resumption(inner, out.put("digest", subflow.digest()));
                out.endObject();
              });
      out.endArray();
    }
  }

  private static void failure(RunEvent.AttemptFailed failure, JsonWriter out) {
    out.put("attempt", failure.attempt())
        .put("error", failure.error().toJson())
        .put("cause", failure.cause().name())
        .put("instance", failure.instance());
    if (failure.retry() != null) {
      out.put("budget", failure.retry().budget().name()).put("retryAt", failure.retry().at());
    }
  }

  private static JsonWriter result(FlowResult result, JsonWriter out) {
    return result.writeTo(out.name("result"));
  }

  private static JsonWriter about(String kind, StepRef step, JsonWriter out) {
    ref(step, out.put("is", kind).name("step"));
    return out;
  }

  private static void ref(StepRef step, JsonWriter out) {
    out.beginArray().value(step.item()).value(step.index()).value(step.id());
    (step.part() == 0 ? out : out.value(step.part())).endArray();
  }
}
