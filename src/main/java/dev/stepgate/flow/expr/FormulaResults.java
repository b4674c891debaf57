package dev.stepgate.flow.expr;

import dev.stepgate.flow.expr.cel.Cost;
import dev.stepgate.protocol.FlowResult;
import java.util.IdentityHashMap;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/**
 * Caches the CEL results within one evaluation of an input or output. A condition is needed twice:
 * to find the steps to wait for, and to compute the result. The cache gives the same answer both
 * times and charges the cost once.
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

  /** Whether {@code result} is the failure of a CEL expression that exceeded the cost limit. */
  boolean ranOut(FlowResult result) {
    return cost.isExceeded() && known != null && known.containsValue(result);
  }
}
