package dev.stepgate.flow.read;

import dev.stepgate.flow.FlowException;
import dev.stepgate.flow.expr.Expression;
import dev.stepgate.flow.expr.Reference;
import dev.stepgate.flow.expr.cel.Formula;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.json.JsonPath;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.IntStream;

/** Compiles the CEL in one step's expressions, and notes what it reads. */
record FormulaReader(ExpressionReader expressions, VisibleNames names) {
  Expression formula(String text, JsonPath at) {
    Formula formula = compile(text, names.all(), at);
    Map<String, Expression> steps = new LinkedHashMap<>();
    for (Formula.Member member : formula.members()) {
      if (member.of().equals("steps")) {
        steps.computeIfAbsent(
            member.name(), id -> expressions.stepOutput(id, JsonPath.ROOT, Json.NULL, at));
      } else {
        expressions.refer(new Reference.ToVariable(member.name(), member.optional(), at));
      }
    }
    if (formula.names().contains("input")) {
      expressions.refer(new Reference.ToInput(JsonPath.ROOT, at));
    }
    if (formula.names().contains("error")) {
      expressions.refer(new Reference.ToError(at));
    }
    return new Expression.Computed(formula, steps);
  }

  Expression template(String text, JsonPath at) {
    List<String> pieces;
    try {
      pieces = TemplateParser.split(text);
    } catch (JsonException e) {
      throw new FlowException(at, e.getMessage());
    }
    return new Expression.Template(
        IntStream.range(0, pieces.size())
            .mapToObj(
                i ->
                    i % 2 == 0
                        ? new Expression.Constant(Json.of(pieces.get(i)))
                        : formula(pieces.get(i), at))
            .toList());
  }

  static Formula compile(String text, Set<String> names, JsonPath at) {
    try {
      return Formula.compile(text, names);
    } catch (JsonException e) {
      throw new FlowException(at, e.getMessage());
    }
  }
}
