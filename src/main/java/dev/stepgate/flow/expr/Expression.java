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

  /**
   * Whether CEL gives its value. As the condition of an {@code $if}, it passes on a failure or a
   * skip.
   */
  default boolean isCel() {
    return this instanceof Computed || this instanceof Transformed || this instanceof Template;
  }

  record Constant(Json value) implements Expression {
    public static final Constant NULL = new Constant(Json.NULL);
  }

  record Input(JsonPath path) implements Expression {}

  /**
   * Reads a step's output. If the step was skipped, the result is {@code ifSkipped}; if that is
   * null, this expression is skipped too.
   */
  record StepOutput(int step, JsonPath path, @Nullable Json ifSkipped) implements Expression {}

  /** A reference to a step that does not exist. It occurs only in a flow that was not validated. */
  record UnknownStep(String id) implements Expression {}

  /** The first part of {@code path} names the variable. */
  record Variable(JsonPath path, @Nullable Expression fallback) implements Expression {}

  /** If it is {@code strict}, it fails when its condition fails. Otherwise that counts as false. */
  record If(Expression condition, Expression then, Expression otherwise, boolean strict)
      implements Expression {}

  record Coalesce(List<Expression> choices) implements Expression {}

  record ObjectOf(List<String> names, List<Expression> values) implements Expression {}

  record ListOf(List<Expression> values) implements Expression {}

  /**
   * A step's input together with its {@code skipIf}. It is skipped if the condition is true. Unless
   * it is {@code strict}, the step runs if the condition reads a failed step.
   */
  record SkipIf(Expression condition, Expression input, boolean strict) implements Expression {}

  record NullIfSkipped(Expression value) implements Expression {}

  /** Reads {@code item}, {@code event} or the like. */
  record Local(String name, JsonPath path) implements Expression {}

  /** A CEL expression. {@code steps} has the steps that it reads, by id. */
  record Computed(Formula formula, Map<String, Expression> steps) implements Expression {}

  /** CEL over {@code x}, which is the value of {@code source}. */
  record Transformed(Expression source, Formula formula) implements Expression {}

  record Template(List<Expression> pieces) implements Expression {}

  record Switch(Expression subject, Map<String, Expression> cases, Expression otherwise)
      implements Expression {}

  /**
   * Evaluates {@code then} once all of {@code steps} have succeeded. If one failed or was skipped,
   * the result is that of the first such step.
   */
  record After(List<Expression> steps, Expression then) implements Expression {}

  /** Takes the place of a branch when the condition that chooses it has failed or was skipped. */
  record Ended(FlowResult result) implements Expression {}
}
