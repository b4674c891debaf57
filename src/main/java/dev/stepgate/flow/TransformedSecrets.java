package dev.stepgate.flow;

import dev.stepgate.flow.expr.Evaluator;
import dev.stepgate.flow.expr.FormulaResults;
import dev.stepgate.flow.expr.HookScope;
import dev.stepgate.flow.expr.Reference;
import dev.stepgate.flow.expr.Scope;
import dev.stepgate.json.Json;
import dev.stepgate.protocol.FlowResult;
import dev.stepgate.protocol.Limits;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;

/**
 * Computes the values that a flow's {@code transform}s derive from secret variables, so that they
 * can be redacted too.
 */
public final class TransformedSecrets {
  private TransformedSecrets() {}

  public static List<Json> resultsFor(Flow document, Map<String, Json> secrets, Limits limits) {
    Scope scope = new HookScope(Json.NULL, secrets, limits, cost -> {});
    Evaluator evaluator = new Evaluator(scope, new FormulaResults());
    List<Json> results = new ArrayList<>();
    document
        .withNamedFlows()
        .flatMap(Flow::references)
        .forEach(
            reference -> {
              if (reference instanceof Reference.Transform transform
                  && transform.variables().stream().anyMatch(secrets::containsKey)
                  && evaluator.result(transform.value()) instanceof FlowResult.Success result) {
                results.add(result.value().detached());
              }
            });
    return results;
  }
}
