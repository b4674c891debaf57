package dev.stepgate.flow.check;

import dev.stepgate.flow.Diagnostic;
import dev.stepgate.flow.Flow;
import dev.stepgate.flow.Step;
import dev.stepgate.flow.expr.Reference;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.stream.Collectors;

/** Checks that a step which reads {@code error} runs only as the fallback of a single step. */
final class Fallbacks {
  private Fallbacks() {}

  static List<Diagnostic> check(Flow flow) {
    Map<String, Long> needs =
        flow.references()
            .map(Reference::step)
            .filter(Objects::nonNull)
            .collect(Collectors.groupingBy(id -> id, Collectors.counting()));
    List<Diagnostic> findings = new ArrayList<>();
    for (Step step : flow.steps()) {
      if (step.mustExecute() || needs.getOrDefault(step.id(), 0L) > 1) {
        step.references().stream()
            .filter(Reference.ToError.class::isInstance)
            .limit(1)
            .forEach(
                read ->
                    findings.add(
                        new Diagnostic(
                            Diagnostic.Kind.SHARED_FALLBACK,
                            "Step `"
                                + step.id()
                                + "` reads `error`, so it can be the fallback of one step and nothing else",
                            read.at(),
                            null)));
      }
    }
    return findings;
  }
}
