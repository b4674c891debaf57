package dev.stepgate.engine.journal;

import static java.util.Objects.requireNonNull;
import static java.util.Objects.requireNonNullElse;

import dev.stepgate.component.Caller;
import dev.stepgate.component.Outcome;
import dev.stepgate.component.RetryRules;
import dev.stepgate.flow.Flow;
import dev.stepgate.flow.Gate;
import dev.stepgate.flow.Labels;
import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.protocol.FlowResult;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RunStatus;
import dev.stepgate.store.FailurePlace;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.UUID;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/** Reads what {@link EventWriter} wrote. */
final class EventReader {
  private EventReader() {}

  /** Throws {@link JsonException} or {@link IllegalArgumentException} on anything else. */
  static RunEvent read(Json stored, Function<Json, Flow> compiler) {
    Fields event = Fields.of(stored, "event");
    long at = time(event, "at");
    return switch (event.string("is")) {
      case "created" ->
          new RunEvent.Created(
              at, spec(event, compiler), event.string("traceId"), event.string("spanId"));
      case "needed" ->
          new RunEvent.StepsNeeded(
              at,
              count(event, "item"),
              event.list("steps").stream().map(EventReader::ref).toList());
      case "ready" -> new RunEvent.StepReady(at, step(event));
      case "started" -> new RunEvent.StepStarted(at, step(event), count(event, "attempt"));
      case "failed" -> failure(at, event);
      case "stepEnded" ->
          new RunEvent.StepCompleted(
              at, step(event), result(event), event.optionalString("instance"));
      case "itemEnded" ->
          new RunEvent.ItemCompleted(
              at,
              count(event, "item"),
              result(event),
              FailurePlace.read(event.optional("failedAt")));
      case "partEnded" ->
          new RunEvent.PartCompleted(
              at, step(event), result(event), event.optionalString("instance"));
      case "suspended" ->
          new RunEvent.Suspended(
              at,
              step(event),
              event.optional("until") == null
                  ? null
                  : (Long) event.integer("until", Long.MIN_VALUE, Long.MAX_VALUE),
              event.optional("gate") == null
                  ? null
                  : Gate.read(Fields.of(event.required("gate"), "gate")));
      case "answered" ->
          new RunEvent.Answered(
              at,
              step(event),
              UUID.fromString(event.string("id")),
              event.required("value"),
              event.optionalString("by"));
      case "fellBack" ->
          new RunEvent.FellBack(at, step(event), RpcError.read(event.required("error")));
      case "logged" ->
          new RunEvent.Logged(at, step(event), event.string("level"), event.string("message"));
      case "calledBack" ->
          new RunEvent.CalledBack(
              at,
              step(event),
              event.list("callbacks").stream().map(EventReader::callback).toList());
      case "ending" -> new RunEvent.Ending(at, status(event));
      case "warning" -> new RunEvent.Warning(at, event.string("message"));
      case "resumed" -> new RunEvent.Recovered(at);
      case "ended" ->
          new RunEvent.Completed(
              at, status(event), event.optionalString("reason"), event.optionalString("by"));
      default -> throw new JsonException("unknown kind of event");
    };
  }

  private static RunSpec spec(Fields event, Function<Json, Flow> compiler) {
    String parent = event.optionalString("parent");
    return new RunSpec(
        Program.of(
            event.string("flowId"),
            compiler.apply(event.required("flow")),
            event.optional("overrides")),
        event.list("inputs"),
        event.optional("variables"),
        event.optionalInt("maxConcurrency", 1),
        parent == null
            ? null
            : new RunSpec.Parent(
                UUID.fromString(parent),
                step(event),
                requireNonNullElse(event.optionalString("submission"), RunSpec.Parent.OWN_FLOW)),
        new Secrets(event.list("secrets")),
        resumption(event),
        caller(event.optional("caller")),
        Labels.read(event.optionalObject("labels")));
  }

  /** The field is absent for an anonymous caller, and in journals older than the field. */
  private static Caller caller(@Nullable Json stored) {
    if (stored == null) {
      return Caller.ANONYMOUS;
    }
    Fields caller = Fields.of(stored, "caller");
    return new Caller(
        Caller.Kind.valueOf(caller.string("kind")),
        caller.string("name"),
        caller.optionalString("team"));
  }

  private static @Nullable Resumption resumption(Fields event) {
    String from = event.optionalString("resumes");
    if (from == null) {
      return null;
    }
    Map<StepRef, FlowResult> kept = new LinkedHashMap<>();
    event.list("kept").stream()
        .map(each -> Fields.of(each, "kept"))
        .forEach(each -> kept.put(step(each), result(each)));
    Map<Resumption.Subflow, Resumption> subflows = new LinkedHashMap<>();
    for (Json stored :
        event.optional("subflows") == null ? List.<Json>of() : event.list("subflows")) {
      Fields inner = Fields.of(stored, "subflows");
      subflows.put(
          new Resumption.Subflow(step(inner), inner.string("digest")),
          requireNonNull(resumption(inner)));
    }
    return new Resumption(UUID.fromString(from), kept, subflows);
  }

  private static RunStatus status(Fields event) {
    return RunStatus.named(event.string("status")).orElseThrow(IllegalArgumentException::new);
  }

  private static RunEvent.Callback callback(Json stored) {
    Fields call = Fields.of(stored, "callback");
    return new RunEvent.Callback(
        call.string("method"), time(call, "at"), time(call, "millis"), call.flag("succeeded"));
  }

  private static RunEvent failure(long at, Fields event) {
    String budget = event.optionalString("budget");
    return new RunEvent.AttemptFailed(
        at,
        step(event),
        count(event, "attempt"),
        RpcError.read(event.required("error")),
        Outcome.Cause.valueOf(event.string("cause")),
        event.optionalString("instance"),
        budget == null
            ? null
            : new RunEvent.Retry(RetryRules.Budget.valueOf(budget), time(event, "retryAt")));
  }

  private static StepRef step(Fields event) {
    return ref(event.required("step"));
  }

  private static StepRef ref(Json stored) {
    List<Json> parts = stored.elements();
    if (parts.size() < 3) {
      throw new JsonException("a step is its item, its index and its id");
    }
    return new StepRef(
        Integer.parseInt(parts.get(0).toString()),
        Integer.parseInt(parts.get(1).toString()),
        parts.get(2).asString(),
        parts.size() == 3 ? 0 : Integer.parseInt(parts.get(3).toString()));
  }

  private static FlowResult result(Fields event) {
    return FlowResult.read(event.required("result"));
  }

  private static int count(Fields event, String name) {
    return (int) event.integer(name, 0, Integer.MAX_VALUE);
  }

  private static long time(Fields event, String name) {
    return event.integer(name, 0, Long.MAX_VALUE);
  }
}
