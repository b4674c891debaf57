package dev.stepgate.flow.expr;

import dev.stepgate.flow.expr.cel.Formula;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonPath;
import dev.stepgate.protocol.FlowResult;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/** A compiled expression. Whatever is constant in it has been folded into one value. */
public sealed interface Expression {
  /** The result, or the steps that must end before there can be one. */
  default Evaluation evaluate(Scope scope) {
    return PendingEvaluation.begin(this, scope);
  }

  record Constant(Json value) implements Expression {
    public static final Constant NULL = new Constant(Json.NULL);
  }

  record Input(JsonPath path) implements Expression {}

  /** Reads a step. If that was skipped it gives {@code ifSkipped}, or without one, the skip. */
  record StepOutput(int step, JsonPath path, @Nullable Json ifSkipped) implements Expression {}

  /** Names a step that the flow lacks, which only a flow that nobody validated can do. */
  record UnknownStep(String id) implements Expression {}

  /** The first part of {@code path} names the variable. */
  record Variable(JsonPath path, @Nullable Expression fallback) implements Expression {}

  record If(Expression condition, Expression then, Expression otherwise) implements Expression {}

  record Coalesce(List<Expression> choices) implements Expression {}

  record ObjectOf(List<String> names, List<Expression> values) implements Expression {}

  record ListOf(List<Expression> values) implements Expression {}

  /** A step's input behind its {@code skipIf}: skipped if the condition holds. */
  record SkipIf(Expression condition, Expression input) implements Expression {}

  record NullIfSkipped(Expression value) implements Expression {}

  /** Reads {@code item}, {@code event} or the like. */
  record Local(String name, JsonPath path) implements Expression {}

  /** CEL, and by their ids the steps that it reads. */
  record Computed(Formula formula, Map<String, Expression> steps) implements Expression {}

  /** CEL over {@code x}, which is the value of {@code source}. */
  record Transformed(Expression source, Formula formula) implements Expression {}

  record Template(List<Expression> pieces) implements Expression {}

  record Switch(Expression subject, Map<String, Expression> cases, Expression otherwise)
      implements Expression {}

  /**
   * Is evaluated once all of {@code steps} have succeeded, and otherwise ends as the first that has
   * not.
   */
  record After(List<Expression> steps, Expression then) implements Expression {}

  /** What is left of a choice that a failure or a skip has decided. */
  record Ended(FlowResult result) implements Expression {}
}
