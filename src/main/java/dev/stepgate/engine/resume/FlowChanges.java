package dev.stepgate.engine.resume;

import dev.stepgate.engine.journal.StepRef;
import dev.stepgate.flow.Flow;
import dev.stepgate.flow.Loop;
import dev.stepgate.flow.Step;
import dev.stepgate.flow.Target;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonPath;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** Relates the steps of a failed run's flow to those of the flow that resumes it, by their ids. */
record FlowChanges(Flow before, Flow after) {
  /**
   * What decides a step's output. Its retries, timeout and the like may change and leave a result
   * valid.
   */
  private static final List<JsonPath> DEFINING =
      Stream.of("component", "input", "skipIf", "after", "forEach.over", "repeat", "contract")
          .map(JsonPath::parse)
          .toList();

  /** The same step in the new flow, or null if that has none. */
  @Nullable StepRef moved(StepRef step) {
    int index = after.indexOf(step.id());
    return index < 0 ? null : new StepRef(step.item(), index, step.id(), step.part());
  }

  <T> Map<StepRef, T> moved(Map<StepRef, T> byStep) {
    Map<StepRef, T> moved = new LinkedHashMap<>();
    byStep.forEach(
        (step, value) -> {
          StepRef now = moved(step);
          if (now != null) {
            moved.put(now, value);
          }
        });
    return moved;
  }

  /** The ids of the steps that are in both flows and now do something else. */
  Set<String> redefined() {
    if (before.json().equals(after.json())) {
      return Set.of();
    }
    List<Json> old = written(before);
    List<Json> current = written(after);
    Set<String> ids = new HashSet<>();
    for (Step step : after.steps()) {
      int was = before.indexOf(step.id());
      if (was >= 0
          && (!sameCall(before.steps().get(was), step)
              || DEFINING.stream()
                  .anyMatch(
                      key ->
                          !Objects.equals(
                              key.find(old.get(was)), key.find(current.get(step.index())))))) {
        ids.add(step.id());
      }
    }
    return ids;
  }

  /**
   * A subflow's file gets a new id with every edit. Which of its steps have changed is decided
   * inside it.
   */
  private static boolean sameCall(Step old, Step step) {
    Target was = old.callSpec().target();
    Target target = step.callSpec().target();
    return (was.equals(target)
            || (was instanceof Target.StoredFlow && target instanceof Target.StoredFlow))
        && collects(old) == collects(step);
  }

  private static boolean collects(Step step) {
    return step.loop() instanceof Loop.ForEach loop
        && loop.onElementError() == Loop.OnElementError.COLLECT;
  }

  private static List<Json> written(Flow flow) {
    Json steps = flow.json().get("steps");
    return steps == null ? List.of() : steps.elements();
  }
}
