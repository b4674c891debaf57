package dev.stepgate.flow.expr;

import dev.stepgate.json.Json;
import dev.stepgate.protocol.FlowResult;
import dev.stepgate.protocol.Limits;
import java.util.Map;
import java.util.function.LongConsumer;
import org.jspecify.annotations.Nullable;

/** The scope of a hook or a trigger, which can read no step. */
public record HookScope(
    Json input, Map<String, Json> variables, Limits limits, LongConsumer onSpent) implements Scope {
  /** Evaluates an expression that can read {@code event}. */
  public FlowResult evaluate(Expression expression, Json event) {
    return ((Evaluation.Ready) expression.evaluate(new LocalScope(this, Map.of("event", event))))
        .result();
  }

  @Override
  public @Nullable Json variable(String name) {
    return variables.get(name);
  }

  @Override
  public @Nullable FlowResult result(int step) {
    return null;
  }

  @Override
  public void spent(long cost) {
    onSpent.accept(cost);
  }
}
