package dev.stepgate.flow.expr;

import dev.stepgate.flow.expr.cel.Cost;
import dev.stepgate.protocol.FlowResult;
import java.util.IdentityHashMap;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/**
 * The CEL of one input or output, each piece evaluated and paid for once. A condition is looked at
 * to find the steps that are needed and again for the result, and must say the same both times.
 */
public final class FormulaResults {
  private final Cost cost = new Cost();
  private @Nullable IdentityHashMap<Expression, FlowResult> known;

  FlowResult of(Expression piece, Function<Cost, FlowResult> evaluation) {
    if (known == null) {
      known = new IdentityHashMap<>(2);
    }
    return known.computeIfAbsent(piece, first -> evaluation.apply(cost));
  }

  long spent() {
    return cost.spent();
  }

  /** Whether that is the failure of a piece for which the cost has run out. */
  boolean ranOut(FlowResult result) {
    return cost.isExceeded() && known != null && known.containsValue(result);
  }
}
