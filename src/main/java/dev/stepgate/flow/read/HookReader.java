package dev.stepgate.flow.read;

import static java.util.Objects.requireNonNullElse;

import dev.stepgate.flow.CallSpec;
import dev.stepgate.flow.FlowException;
import dev.stepgate.flow.Hook;
import dev.stepgate.flow.OnError;
import dev.stepgate.flow.Target;
import dev.stepgate.flow.expr.Expression;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonPath;
import java.time.Duration;
import java.util.EnumSet;
import java.util.List;
import java.util.Set;
import java.util.stream.Collectors;

/** Reads a flow's {@code hooks}. */
final class HookReader {
  private static final Duration DEFAULT_TIMEOUT = Duration.ofSeconds(30);
  private static final int MAX_HOOKS = 64;

  private HookReader() {}

  static List<Hook> readAll(Section owner, ReadContext flow) {
    return owner.each(
        "hooks", "a hook", MAX_HOOKS, flow.normal(), (index, hook) -> read(index, hook, flow));
  }

  private static Hook read(int index, Section hook, ReadContext flow) {
    List<Hook.Event> events = List.of(Hook.Event.values());
    List<String> known = events.stream().map(Hook.Event::wireName).toList();
    Set<Hook.Event> on = EnumSet.noneOf(Hook.Event.class);
    hook.required("on");
    if (hook.strings("on").isEmpty()) {
      throw new FlowException(
          hook.at("on"), "`on` must name at least one of " + String.join(", ", known));
    }
    for (String name : hook.strings("on")) {
      on.add(events.get(known.indexOf(Section.oneOf("the event", name, known, hook.at("on")))));
    }
    Set<Integer> steps =
        hook.strings("step").stream()
            .map(id -> flow.require(id, hook.at("step")))
            .collect(Collectors.toSet());
    CallSpec callSpec =
        new CallSpec(
            new Target.Component(hook.string("component")),
            new OnError.Fail(),
            requireNonNullElse(hook.positiveDuration("timeout"), DEFAULT_TIMEOUT),
            null);
    boolean blocking = Json.TRUE.equals(hook.optional(Json.Kind.BOOLEAN, "blocking"));
    hook.copy(flow.normal(), "on", "step", "component", "blocking", "timeout");
    ExpressionReader expressions = flow.expressions(VisibleNames.HOOK);
    Expression input =
        requireNonNullElse(
            expressions.optional(hook, "input"), new Expression.Local("event", JsonPath.ROOT));
    hook.noteUnknownKeys(flow.notes());
    return new Hook(index, on, steps, callSpec, input, blocking, expressions.references());
  }
}
