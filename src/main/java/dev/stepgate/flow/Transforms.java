package dev.stepgate.flow;

import dev.stepgate.json.Json;
import dev.stepgate.protocol.FlowResult;
import dev.stepgate.protocol.Limits;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;

/** Finds what a flow's {@code transform}s make of its secrets, since that is secret too. */
public final class Transforms {
  private Transforms() {}

  public static List<Json> resultsFor(Flow document, Map<String, Json> secrets, Limits limits) {
    Scope scope = new Stepless(Json.NULL, secrets, limits, cost -> {});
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
