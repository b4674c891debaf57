package dev.stepgate.flow;

import dev.stepgate.flow.expr.Expression;
import dev.stepgate.flow.expr.Reference;
import dev.stepgate.json.Json;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * A compiled step.
 *
 * @param index the step's position in the flow, by which expressions and scopes refer to it
 * @param input includes {@code skipIf} and {@code after}, so it can evaluate to a skip
 * @param fallbackFor the index of the step that names this one as its fallback, or -1
 * @param references everything that the step might read, in any branch
 */
public record Step(
    int index,
    String id,
    CallSpec callSpec,
    Expression input,
    @Nullable Loop loop,
    boolean mustExecute,
    int fallbackFor,
    Json metadata,
    List<Reference> references) {
  /** The path of its component; null if it runs a flow. */
  public @Nullable String component() {
    return callSpec.target() instanceof Target.Component component ? component.path() : null;
  }

  public OnError onError() {
    return callSpec.onError();
  }
}
