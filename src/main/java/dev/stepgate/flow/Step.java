package dev.stepgate.flow;

import dev.stepgate.flow.expr.Expression;
import dev.stepgate.flow.expr.Reference;
import dev.stepgate.json.Json;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * A compiled step.
 *
 * @param index its place in the flow, by which expressions and scopes know it
 * @param input evaluates to a skip where the step is to be skipped
 * @param standsInFor the index of the step whose fallback it is, or -1
 * @param references all that it might read, whichever branches are taken
 */
public record Step(
    int index,
    String id,
    CallSpec calling,
    Expression input,
    @Nullable Loop loop,
    boolean mustExecute,
    int standsInFor,
    Json metadata,
    List<Reference> references) {
  /** The path of its component; null if it runs a flow. */
  public @Nullable String component() {
    return calling.target() instanceof Target.Component component ? component.path() : null;
  }

  public OnError onError() {
    return calling.onError();
  }
}
