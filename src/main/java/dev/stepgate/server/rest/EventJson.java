package dev.stepgate.server.rest;

import dev.stepgate.engine.journal.RunEvent;
import dev.stepgate.engine.journal.RunSpec;
import dev.stepgate.engine.journal.Secrets;
import dev.stepgate.engine.journal.StepRef;
import dev.stepgate.engine.journal.StepStatus;
import dev.stepgate.engine.query.Timeline;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonWriter;
import dev.stepgate.json.Spliced;
import dev.stepgate.protocol.FlowResult;
import dev.stepgate.protocol.Sse;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/** Writes journal events as the event stream shows them. */
final class EventJson {
  static final List<String> NAMES =
      List.of(
          "RunCreated",
          "SubRunCreated",
          "StepsNeeded",
          "StepReady",
          "StepStarted",
          "AttemptFailed",
          "StepCompleted",
          "ItemCompleted",
          "Warning",
          "RunResumed",
          "RunCompleted",
          "PartCompleted",
          "SleepStarted",
          "GateOpened",
          "GateAnswered",
          "FallbackStarted",
          "Logged",
          "CallbacksMade",
          "HookStarted",
          "HookAttemptFailed",
          "HookCompleted");

  private final Set<String> wanted;
  private final boolean withResults;

  private final @Nullable Integer item;

  /** With an {@code item}, the events of other items are left out. */
  EventJson(Set<String> wanted, boolean withResults, @Nullable Integer item) {
    this.item = item;
    this.wanted = wanted;
    this.withResults = withResults;
  }

  /** The wanted events as server-sent events. */
  Spliced write(List<Timeline.Entry> entries) {
    List<Spliced> events = new ArrayList<>();
    for (Timeline.Entry entry : entries.stream().filter(each -> isInFocus(each.event())).toList()) {
      JsonWriter fields = Json.object().put("runId", entry.runId().toString());
      String name = describe(entry.event(), entry.secrets(), fields);
      if (wanted.contains(name)) {
        Json envelope =
            Json.object()
                .put("sequenceNumber", entry.sequence())
                .put("timestamp", Instant.ofEpochMilli(entry.event().at()).toString())
                .put("event", Json.object().put(name, fields.build()).build())
                .build();
        events.add(Sse.event(entry.sequence(), envelope));
      }
    }
    return Spliced.concat(events);
  }

  private boolean isInFocus(RunEvent event) {
    int of = StepRef.NO_ITEM;
    if (event instanceof RunEvent.OfStep about) {
      of = about.step().item();
    } else if (event instanceof RunEvent.StepsNeeded needed) {
      of = needed.item();
    } else if (event instanceof RunEvent.ItemCompleted done) {
      of = done.item();
    }
    return !(event instanceof RunEvent.Ending)
        && (item == null || of == StepRef.NO_ITEM || of == item);
  }

  /** Writes the event's fields and returns its name. */
  private String describe(RunEvent event, Secrets secrets, JsonWriter out) {
    if (event instanceof RunEvent.Created created) {
      return created(created, out);
    } else if (event instanceof RunEvent.StepsNeeded needed) {
      out.put("itemIndex", needed.item())
          .put(
              "stepIds",
              Json.array(needed.steps().stream().map(step -> Json.of(step.id())).toList()));
      return "StepsNeeded";
    } else if (event instanceof RunEvent.StepReady ready) {
      step(ready.step(), out);
      return "StepReady";
    } else if (event instanceof RunEvent.StepStarted started) {
      step(started.step(), out).put("attempt", started.attempt());
      return started.step().isHook() ? "HookStarted" : "StepStarted";
    } else if (event instanceof RunEvent.AttemptFailed failure) {
      attemptFailed(failure, secrets, out);
      return failure.step().isHook() ? "HookAttemptFailed" : "AttemptFailed";
    } else if (event instanceof RunEvent.StepCompleted done) {
      step(done.step(), out)
          .put("status", StepStatus.of(done.result()).wireName())
          .put("instance", done.instance())
          .put("result", shown(done.result(), secrets));
      return "StepCompleted";
    } else if (event instanceof RunEvent.ItemCompleted done) {
      out.put("itemIndex", done.item()).put("result", shown(done.result(), secrets));
      return "ItemCompleted";
    } else if (event instanceof RunEvent.Warning warning) {
      out.put("message", secrets.redact(warning.message()));
      return "Warning";
    } else if (event instanceof RunEvent.Completed end) {
      out.put("status", end.status().wireName()).put("reason", end.reason()).put("by", end.by());
      return "RunCompleted";
    }
    return event instanceof RunEvent.OfStep about ? extension(about, secrets, out) : "RunResumed";
  }

  private String extension(RunEvent.OfStep event, Secrets secrets, JsonWriter out) {
    if (event instanceof RunEvent.Suspended wait) {
      suspension(wait, secrets, out);
      return wait.gate() == null ? "SleepStarted" : "GateOpened";
    }
    step(event.step(), out);
    if (event instanceof RunEvent.PartCompleted done) {
      out.put("status", StepStatus.of(done.result()).wireName())
          .put("instance", done.instance())
          .put("result", shown(done.result(), secrets));
      return done.step().isHook() ? "HookCompleted" : "PartCompleted";
    } else if (event instanceof RunEvent.Answered answer) {
      out.put("value", withResults ? secrets.redact(answer.value()) : null).put("by", answer.by());
      return "GateAnswered";
    } else if (event instanceof RunEvent.FellBack failure) {
      out.put("error", secrets.redact(failure.error()).toJson());
      return "FallbackStarted";
    } else if (event instanceof RunEvent.Logged line) {
      out.put("level", line.level()).put("message", secrets.redact(line.message()));
      return "Logged";
    }
    out.put("callbacks", callbacks(((RunEvent.CalledBack) event).callbacks()));
    return "CallbacksMade";
  }

  static JsonWriter suspension(RunEvent.Suspended wait, Secrets secrets, JsonWriter out) {
    step(wait.step(), out)
        .put("until", wait.until() == null ? null : Instant.ofEpochMilli(wait.until()).toString());
    if (wait.gate() != null) {
      wait.gate().toJson().members().forEach((name, value) -> out.put(name, secrets.redact(value)));
    }
    return out;
  }

  static Json callbacks(List<RunEvent.Callback> callbacks) {
    return Json.array(
        callbacks.stream()
            .map(
                call ->
                    Json.object()
                        .put("method", call.method())
                        .put("startedAt", Instant.ofEpochMilli(call.at()).toString())
                        .put("millis", call.millis())
                        .put("succeeded", call.succeeded())
                        .build())
            .toList());
  }

  static @Nullable Json partIndex(StepRef step) {
    return step.part() == 0 ? null : Json.of(step.part() - 1);
  }

  private static String created(RunEvent.Created created, JsonWriter out) {
    RunSpec.Parent parent = created.spec().parent();
    out.put("flowId", created.spec().program().flowId())
        .put("itemCount", created.spec().inputs().size())
        .put("traceId", created.traceId())
        .put("resumedFrom", Objects.toString(created.spec().resumedFrom(), null));
    if (parent == null) {
      out.put("by", created.spec().caller().knownLabel());
      return "RunCreated";
    }
    step(parent.step(), out.put("parentRunId", parent.runId().toString()));
    return "SubRunCreated";
  }

  private static void attemptFailed(
      RunEvent.AttemptFailed failure, Secrets secrets, JsonWriter out) {
    step(failure.step(), out)
        .put("attempt", failure.attempt())
        .put("instance", failure.instance())
        .put("error", secrets.redact(failure.error()).toJson());
    if (failure.retry() != null) {
      out.put("retryAt", Instant.ofEpochMilli(failure.retry().at()).toString());
    }
  }

  private static JsonWriter step(StepRef step, JsonWriter out) {
    return (step.isHook() ? out : out.put("itemIndex", step.item()).put("stepIndex", step.index()))
        .put("stepId", step.id())
        .put("partIndex", partIndex(step));
  }

  private @Nullable Json shown(FlowResult result, Secrets secrets) {
    return withResults ? secrets.redact(result).toJson() : null;
  }
}
