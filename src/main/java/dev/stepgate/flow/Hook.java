package dev.stepgate.flow;

import static java.util.Objects.requireNonNullElse;

import dev.stepgate.flow.expr.Expression;
import dev.stepgate.flow.expr.Reference;
import dev.stepgate.flow.read.ExpressionReader;
import dev.stepgate.flow.read.ReadContext;
import dev.stepgate.flow.read.Section;
import dev.stepgate.flow.read.VisibleNames;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonPath;
import java.time.Duration;
import java.util.EnumSet;
import java.util.List;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/**
 * A call that a run makes when something happens in it.
 *
 * @param steps the only steps whose events count; none means all
 * @param blocking whether the run waits for it, and fails if it does
 */
public record Hook(
    int index,
    Set<Hook.Event> on,
    Set<Integer> steps,
    CallSpec calling,
    Expression input,
    boolean blocking,
    List<Reference> references) {
  private static final Duration DEFAULT_TIMEOUT = Duration.ofSeconds(30);
  private static final int MAX_HOOKS = 64;

  /** What a hook can be called for. */
  public enum Event {
    RUN_STARTED("runStarted"),
    RUN_COMPLETED("runCompleted"),
    RUN_FAILED("runFailed"),
    STEP_STARTED("stepStarted"),
    STEP_COMPLETED("stepCompleted"),
    STEP_FAILED("stepFailed"),
    STEP_RETRYING("stepRetrying");

    private final String wireName;

    Event(String wireName) {
      this.wireName = wireName;
    }

    public String wireName() {
      return wireName;
    }
  }

  /** How events and errors name it. */
  public String id() {
    return "hooks[" + index + "]";
  }

  public static List<Hook> readAll(Section owner, ReadContext flow) {
    return owner.each(
        "hooks", "a hook", MAX_HOOKS, flow.normal(), (index, hook) -> read(index, hook, flow));
  }

  private static Hook read(int index, Section hook, ReadContext flow) {
    List<String> known = Stream.of(Event.values()).map(Event::wireName).toList();
    Set<Event> on = EnumSet.noneOf(Event.class);
    hook.required("on");
    if (hook.strings("on").isEmpty()) {
      throw new FlowException(
          hook.at("on"), "`on` must name at least one of " + String.join(", ", known));
    }
    for (String name : hook.strings("on")) {
      on.add(Event.values()[known.indexOf(Section.oneOf("the event", name, known, hook.at("on")))]);
    }
    Set<Integer> steps =
        hook.strings("step").stream()
            .map(id -> flow.require(id, hook.at("step")))
            .collect(Collectors.toSet());
    CallSpec calling =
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
    return new Hook(index, on, steps, calling, input, blocking, expressions.references());
  }
}
