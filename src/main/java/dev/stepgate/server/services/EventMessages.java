package dev.stepgate.server.services;

import dev.stepgate.engine.journal.RunEvent;
import dev.stepgate.engine.journal.RunSpec;
import dev.stepgate.engine.journal.Secrets;
import dev.stepgate.engine.query.Timeline;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.json.JsonWriter;
import dev.stepgate.protocol.FlowResult;
import java.time.Instant;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/**
 * Writes journal events as the message {@code Event}. Events that have no such message are left
 * out.
 */
final class EventMessages {
  /** The number of an event's type is its place here, counted from 1. */
  private static final List<String> TYPES =
      List.of(
          "runCreated",
          "stepStarted",
          "stepCompleted",
          "stepReady",
          "itemCompleted",
          "runCompleted",
          "subRunCreated",
          "stepsNeeded");

  private final Set<String> wanted = new HashSet<>();
  private final boolean withResults;

  EventMessages(ServiceCall call) {
    for (Json type : call.list("eventTypes")) {
      int number = type.tree().asInt();
      if (number < 1 || number > TYPES.size()) {
        throw new JsonException("`event_types` takes numbers from 1 to " + TYPES.size());
      }
      wanted.add(TYPES.get(number - 1));
    }
    if (wanted.isEmpty()) {
      wanted.addAll(TYPES);
    }
    withResults = call.request().flag("includeResults");
  }

  List<Json> write(List<Timeline.Entry> entries) {
    List<Json> events = new ArrayList<>();
    for (Timeline.Entry entry : entries) {
      JsonWriter fields = Json.object().put("runId", entry.runId().toString());
      String type = describe(entry.event(), entry.secrets(), fields);
      if (type != null && wanted.contains(type)) {
        events.add(
            Json.object()
                .put("sequenceNumber", entry.sequence())
                .put("timestamp", Instant.ofEpochMilli(entry.event().at()).toString())
                .put(type, fields.build())
                .build());
      }
    }
    return events;
  }

  /** Writes the event's fields and returns its type, or null if it has none. */
  private @Nullable String describe(RunEvent event, Secrets secrets, JsonWriter out) {
    if (event instanceof RunEvent.OfStep about) {
      return about.step().isHook() ? null : describeStep(about, secrets, out);
    } else if (event instanceof RunEvent.Created created) {
      RunSpec.Parent parent = created.spec().parent();
      out.put("flowId", created.spec().program().flowId())
          .put("itemCount", created.spec().inputs().size())
          .put("parentRunId", parent == null ? null : parent.runId().toString());
      return parent == null ? "runCreated" : "subRunCreated";
    } else if (event instanceof RunEvent.StepsNeeded needed) {
      out.put("itemIndex", needed.item())
          .put(
              "stepIds",
              Json.array(needed.steps().stream().map(step -> Json.of(step.id())).toList()));
      return "stepsNeeded";
    } else if (event instanceof RunEvent.ItemCompleted done) {
      out.put("itemIndex", done.item()).put("result", shown(done.result(), secrets));
      return "itemCompleted";
    } else if (event instanceof RunEvent.Completed end) {
      out.put("status", RunMessages.number(end.status()));
      return "runCompleted";
    }
    return null;
  }

  private @Nullable String describeStep(RunEvent.OfStep event, Secrets secrets, JsonWriter out) {
    out.put("itemIndex", event.step().item())
        .put("stepIndex", event.step().index())
        .put("stepId", event.step().id());
    if (event instanceof RunEvent.StepStarted started) {
      out.put("attempt", started.attempt());
      return "stepStarted";
    } else if (event instanceof RunEvent.StepCompleted done) {
      out.put("status", RunMessages.number(RunMessages.statusOf(done.result())))
          .put("result", shown(done.result(), secrets));
      return "stepCompleted";
    }
    return event instanceof RunEvent.StepReady ? "stepReady" : null;
  }

  private @Nullable Json shown(FlowResult result, Secrets secrets) {
    return withResults ? RunMessages.output(secrets.redact(result)) : null;
  }
}
