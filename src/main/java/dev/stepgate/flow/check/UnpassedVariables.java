package dev.stepgate.flow.check;

import static java.util.Objects.requireNonNull;

import dev.stepgate.flow.Diagnostic;
import dev.stepgate.flow.Flow;
import dev.stepgate.flow.NamedFlows;
import dev.stepgate.flow.Step;
import dev.stepgate.flow.Target;
import dev.stepgate.flow.expr.Reference;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonPath;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.stream.Stream;

/** Warns of steps whose stored flow reads variables, since such a subflow is given none. */
final class UnpassedVariables {
  private final Flow document;
  private final Map<String, Flow> stored;
  private final Map<String, Optional<String>> missedByFlowId = new HashMap<>();
  private final List<Diagnostic> findings = new ArrayList<>();

  private UnpassedVariables(Flow document, Map<String, Flow> stored) {
    this.document = document;
    this.stored = stored;
  }

  static List<Diagnostic> check(Flow document, Map<String, Flow> stored) {
    UnpassedVariables check = new UnpassedVariables(document, stored);
    check.checkSteps(document, JsonPath.ROOT);
    document
        .subflows()
        .named()
        .forEach((name, named) -> check.checkSteps(named, NamedFlows.placeOf(name)));
    return check.findings;
  }

  private void checkSteps(Flow caller, JsonPath at) {
    for (Step step : caller.steps()) {
      if (step.callSpec().target() instanceof Target.StoredFlow target) {
        JsonPath place = at.field("steps").index(step.index()).field("flow");
        missedByFlowId
            .computeIfAbsent(target.id(), this::firstMissed)
            .ifPresent(name -> warn(name, place));
      }
    }
  }

  /**
   * The first variable that the stored flow reads and will not get. A variable with a default is
   * fine, unless the caller declares the same name: its author then probably expects it to be
   * passed.
   */
  private Optional<String> firstMissed(String flowId) {
    Flow callee = stored.get(flowId);
    for (Flow part : callee == null ? List.<Flow>of() : callee.withNamedFlows().toList()) {
      for (Reference reference : part.references().toList()) {
        if (reference instanceof Reference.ToVariable read
            && (document.variables().declared().containsKey(read.name())
                || !(read.hasDefault()
                    || declaresDefault(read.name(), part, requireNonNull(callee))))) {
          return Optional.of(read.name());
        }
      }
    }
    return Optional.empty();
  }

  private static boolean declaresDefault(String name, Flow... flows) {
    return Stream.of(flows).anyMatch(flow -> flow.variables().declaresDefault(name));
  }

  private void warn(String name, JsonPath at) {
    findings.add(
        new Diagnostic(
            Diagnostic.Kind.VARIABLE_NOT_PASSED,
            "The subflow reads the variable `"
                + name
                + "`, but "
                + Target.StoredFlow.GETS_NO_VARIABLES,
            at,
            Json.object().put("variable", name).build()));
  }
}
