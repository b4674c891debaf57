package dev.stepgate.flow;

import static java.util.Objects.requireNonNullElse;

import dev.stepgate.flow.schema.SchemaCheck;
import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * A question to a person.
 *
 * @param choices the only answers; none means any
 * @param ifUnanswered the answer once the gate's time is up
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

  /** Why a value is no answer, or null if it is one. It blocks. */
  public @Nullable String objection(Json answer) {
    if (!choices.isEmpty() && choices.stream().noneMatch(answer::sameValue)) {
      return "the answer must be one of " + Json.array(choices);
    }
    List<String> found = new SchemaCheck("answer", schema, null).warnings(answer);
    return found.isEmpty() ? null : String.join("; ", found);
  }

  /** What keeps the gate from ever being answered, or null. It blocks. */
  public @Nullable String flaw() {
    String unusable = new SchemaCheck("answer", schema, null).flaw();
    String objection = unusable != null || ifUnanswered == null ? null : objection(ifUnanswered);
    return objection != null ? "`default` is not an answer: " + objection : unusable;
  }
}
