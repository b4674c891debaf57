package dev.stepgate.store;

import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import java.util.List;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * The step at which something failed.
 *
 * @param steps a step of the run, then the step of its subflow that made it fail, and so on. It is
 *     empty if no step failed, as when the flow's output cannot be evaluated
 */
public record FailurePlace(List<FailurePlace.Level> steps) {
  public static final FailurePlace NO_STEP = new FailurePlace(List.of());
  private static final int MAX_LEVELS = 8;
  private static final int MAX_ID_LENGTH = 100;

  /** {@code partIndex} is that of an element or a round, from 0. */
  public record Level(String stepId, @Nullable Integer partIndex) {
    String describe() {
      return "step `" + stepId + "`" + (partIndex == null ? "" : "[" + partIndex + "]");
    }
  }

  /** The same place, as the run sees it whose step has started this run. */
  public FailurePlace under(String stepId, @Nullable Integer partIndex) {
    return new FailurePlace(
        Stream.concat(
                Stream.of(new Level(RunFailure.cut(stepId, MAX_ID_LENGTH), partIndex)),
                steps.stream())
            .limit(MAX_LEVELS)
            .toList());
  }

  public static FailurePlace read(@Nullable Json steps) {
    return steps == null
        ? NO_STEP
        : new FailurePlace(
            steps.elements().stream()
                .map(step -> Fields.of(step, "steps"))
                .map(step -> new Level(step.string("stepId"), step.optionalInt("partIndex", 0)))
                .toList());
  }

  /** Null if there is no step. */
  public @Nullable Json toJson() {
    return steps.isEmpty()
        ? null
        : Json.array(
            steps.stream()
                .map(
                    step ->
                        Json.object()
                            .put("stepId", step.stepId())
                            .put(
                                "partIndex",
                                step.partIndex() == null ? null : Json.of(step.partIndex()))
                            .build())
                .toList());
  }

  /** For example "step `orders`[2] > step `post`". */
  public String describe() {
    return steps.isEmpty()
        ? "the flow's output or a hook"
        : steps.stream().map(Level::describe).collect(Collectors.joining(" > "));
  }
}
