package dev.stepgate.flow.check;

import dev.stepgate.flow.Diagnostic;
import dev.stepgate.flow.Diagnostics;
import dev.stepgate.flow.Flow;
import dev.stepgate.flow.NamedFlows;
import dev.stepgate.flow.OnError;
import dev.stepgate.flow.Step;
import dev.stepgate.flow.expr.Expression;
import dev.stepgate.flow.expr.Reference;
import dev.stepgate.json.JsonPath;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Objects;
import java.util.Set;
import java.util.function.Consumer;

/** Finds the places where a flow that is not strict would let an item succeed after a failure. */
public final class SwallowedFailures {
  private static final String FIX = "; with `strict: true` in the flow it fails the item";

  private SwallowedFailures() {}

  public static Diagnostics check(Flow document) {
    if (document.isStrict()) {
      return new Diagnostics(List.of());
    }
    List<Diagnostic> findings = new ArrayList<>(in(document));
    document
        .subflows()
        .named()
        .forEach(
            (name, named) ->
                in(named)
                    .forEach(finding -> findings.add(finding.inside(NamedFlows.placeOf(name)))));
    return new Diagnostics(findings);
  }

  private static List<Diagnostic> in(Flow flow) {
    List<Diagnostic> findings = new ArrayList<>();
    flow.references()
        .filter(Reference.LenientCondition.class::isInstance)
        .forEach(
            condition ->
                findings.add(
                    warning("If this condition fails, it counts as false", condition.at())));
    Set<String> reachingOutput = reachingOutput(flow);
    for (Step step : flow.steps()) {
      JsonPath at = JsonPath.ROOT.field("steps").index(step.index());
      if (step.mustExecute()
          && !reachingOutput.contains(step.id())
          && step.onError().last() instanceof OnError.Fail) {
        findings.add(
            warning(
                "If step `"
                    + step.id()
                    + "` fails, the item still succeeds, as the output does not read it",
                at));
      }
      if (step.input() instanceof Expression.SkipIf guard
          && guard.condition() instanceof Expression.StepOutput) {
        findings.add(
            warning(
                "If the step that this `skipIf` reads fails, step `" + step.id() + "` runs", at));
      }
    }
    return findings;
  }

  /**
   * The steps that the output may read, directly or not. A step reads only earlier ones, so one
   * pass finds them.
   */
  private static Set<String> reachingOutput(Flow flow) {
    Set<String> read = new HashSet<>();
    Consumer<List<Reference>> note =
        references ->
            references.stream().map(Reference::step).filter(Objects::nonNull).forEach(read::add);
    note.accept(flow.outputReferences());
    for (int index = flow.steps().size() - 1; index >= 0; index--) {
      Step step = flow.steps().get(index);
      if (read.contains(step.id())) {
        note.accept(step.references());
      }
    }
    return read;
  }

  private static Diagnostic warning(String problem, JsonPath at) {
    return new Diagnostic(Diagnostic.Kind.SWALLOWED_FAILURE, problem + FIX, at, null);
  }
}
