package dev.stepgate.flow.expr;

import dev.stepgate.json.JsonPath;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/** One place where a flow reads its input, a step or a variable. */
public sealed interface Reference {
  /** Where it is written. */
  JsonPath at();

  record ToInput(JsonPath path, JsonPath at) implements Reference {}

  record ToStep(String id, JsonPath path, JsonPath at) implements Reference {}

  record ToVariable(String name, boolean hasDefault, JsonPath at) implements Reference {}

  /** A {@code transform} of these variables. Its result is secret if any of them is. */
  record Transform(Set<String> variables, Expression value, JsonPath at) implements Reference {}

  /** A condition that is taken for false if it fails. */
  record LenientCondition(JsonPath at) implements Reference {}

  /** The step that runs in place of one that has failed. */
  record ToFallback(String id, JsonPath at) implements Reference {}

  /** A place where a fallback step reads {@code error}. */
  record ToError(JsonPath at) implements Reference {}

  /** The id of the step that this refers to, or null if it refers to something else. */
  default @Nullable String step() {
    return this instanceof ToStep step
        ? step.id()
        : this instanceof ToFallback fallback ? fallback.id() : null;
  }
}
