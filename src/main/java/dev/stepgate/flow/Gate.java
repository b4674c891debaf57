package dev.stepgate.flow;

import static java.util.Objects.requireNonNullElse;

import dev.stepgate.flow.schema.SchemaCheck;
import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * A question that a run waits for a person to answer.
 *
 * @param choices the allowed answers; if empty, any answer is allowed
 * @param ifUnanswered the answer that is used if the gate times out
 */
public record Gate(
    String prompt, List<Json> choices, @Nullable Json schema, @Nullable Json ifUnanswered) {
  /** Reads the input of {@code gate}, or {@link #toJson}; throws {@link JsonException}. */
  public static Gate read(Fields gate) {
    return new Gate(
        requireNonNullElse(gate.optionalString("prompt"), ""),
        gate.optional("choices") == null ? List.of() : gate.list("choices"),
        gate.optionalObject("schema"),
        gate.raw("default"));
  }

  public Json toJson() {
    return Json.object()
        .put("prompt", prompt)
        .put("choices", choices.isEmpty() ? null : Json.array(choices))
        .put("schema", schema)
        .put("default", ifUnanswered)
        .build();
  }

  /** Why the answer is not acceptable, or null if it is. Do not call it on an event loop. */
  public @Nullable String violation(Json answer) {
    if (!choices.isEmpty() && choices.stream().noneMatch(answer::sameValue)) {
      return "the answer must be one of " + Json.array(choices);
    }
    List<String> found = new SchemaCheck("answer", schema, null).warnings(answer);
    return found.isEmpty() ? null : String.join("; ", found);
  }

  /** What is wrong with the gate's schema or default, or null. Do not call it on an event loop. */
  public @Nullable String problem() {
    String unusable = new SchemaCheck("answer", schema, null).schemaProblem();
    String violation = unusable != null || ifUnanswered == null ? null : violation(ifUnanswered);
    return violation != null ? "`default` is not an answer: " + violation : unusable;
  }
}
