package dev.stepgate.flow.expr;

import static java.util.Objects.requireNonNull;
import static java.util.Objects.requireNonNullElse;

import dev.stepgate.flow.expr.Expression.Coalesce;
import dev.stepgate.flow.expr.Expression.Constant;
import dev.stepgate.flow.expr.Expression.If;
import dev.stepgate.flow.expr.Expression.Input;
import dev.stepgate.flow.expr.Expression.ListOf;
import dev.stepgate.flow.expr.Expression.NullIfSkipped;
import dev.stepgate.flow.expr.Expression.ObjectOf;
import dev.stepgate.flow.expr.Expression.SkipIf;
import dev.stepgate.flow.expr.Expression.StepOutput;
import dev.stepgate.flow.expr.Expression.UnknownStep;
import dev.stepgate.flow.expr.Expression.Variable;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.json.JsonPath;
import dev.stepgate.json.JsonWriter;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.FlowResult;
import dev.stepgate.protocol.FlowResult.Failed;
import dev.stepgate.protocol.FlowResult.Skipped;
import dev.stepgate.protocol.FlowResult.Success;
import dev.stepgate.protocol.RpcError;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/** Computes the result of an expression once every step that it needs has ended. */
public final class Evaluator {
  private static final FlowResult NULL = new Success(Json.NULL);

  private static final String UNDEFINED_VARIABLE = "Undefined variable: ";

  private final Scope scope;

  /** The last failure that came from a step rather than from the expression itself. */
  private @Nullable FlowResult stepFailure;

  private final FormulaResults formulas;
  private long newBytes;

  public Evaluator(Scope scope, FormulaResults formulas) {
    this.scope = scope;
    this.formulas = formulas;
  }

  static boolean isNull(FlowResult result) {
    return result instanceof Success success && success.value().isNull();
  }

  public static boolean isUndefinedVariable(RpcError error) {
    return error.code() == ErrorCodes.UNDEFINED_VALUE
        && error.message().startsWith(UNDEFINED_VARIABLE);
  }

  /** The name of the variable whose absence is the error, or null for any other error. */
  public static @Nullable String undefinedVariable(RpcError error) {
    return isUndefinedVariable(error) && !error.message().contains("; ")
        ? error.message().substring(UNDEFINED_VARIABLE.length())
        : null;
  }

  /** What {@code $if} takes for true. */
  public static boolean holds(Json condition) {
    return !condition.isNull() && !condition.equals(Json.FALSE);
  }

  Evaluation.Ready ready(Expression expression) {
    FlowResult result = result(expression);
    return new Evaluation.Ready(result, Math.min(newBytes, result.weight()));
  }

  private FlowResult counted(FlowResult made) {
    newBytes += made.weight();
    return made;
  }

  public FlowResult result(Expression expression) {
    if (expression instanceof Constant constant) {
      return new Success(constant.value());
    } else if (expression instanceof StepOutput output) {
      return stepOutput(output);
    } else if (expression instanceof Input input) {
      return found(input.path(), scope.input(), "Input path ");
    } else if (expression instanceof Variable variable) {
      return variable(variable);
    } else if (expression instanceof If branch) {
      return result(chosen(branch));
    } else if (expression instanceof Coalesce coalesce) {
      return firstNotNull(coalesce.choices());
    } else if (expression instanceof SkipIf guard) {
      FlowResult verdict = verdict(guard);
      return verdict != null ? verdict : result(guard.input());
    } else if (expression instanceof NullIfSkipped wrapper) {
      FlowResult result = result(wrapper.value());
      return result instanceof Skipped ? NULL : result;
    } else if (expression instanceof UnknownStep unknown) {
      return failed(ErrorCodes.UNKNOWN_STEP, "Unknown step: " + unknown.id());
    }
    return expression instanceof ObjectOf || expression instanceof ListOf
        ? assemble(expression)
        : extension(expression);
  }

  private FlowResult extension(Expression expression) {
    if (expression instanceof Expression.Local local) {
      return found(
          local.path(),
          requireNonNullElse(scope.local(local.name()), Json.NULL),
          "The " + local.name() + "'s path ");
    } else if (expression instanceof Expression.Computed computed) {
      return counted(computed(computed));
    } else if (expression instanceof Expression.Transformed transformed) {
      FlowResult source = result(transformed.source());
      return source instanceof Success x
          ? counted(
              formulas.of(
                  transformed,
                  cost -> transformed.formula().evaluate(name -> x.value(), scope.limits(), cost)))
          : source;
    } else if (expression instanceof Expression.Template template) {
      return counted(filled(template));
    } else if (expression instanceof Expression.Ended ended) {
      return ended.result();
    }
    return result(chosen(expression));
  }

  /** The branch that an {@code $if}, a {@code $switch} or an {@code after} takes. */
  Expression chosen(Expression choice) {
    if (choice instanceof Expression.After ordered) {
      return ordered.steps().stream()
          .map(this::result)
          .filter(step -> !(step instanceof Success))
          .findFirst()
          .<Expression>map(Expression.Ended::new)
          .orElse(ordered.then());
    } else if (choice instanceof Expression.Switch selection) {
      FlowResult subject = result(selection.subject());
      return subject instanceof Success key
          ? selection.cases().getOrDefault(text(key.value()), selection.otherwise())
          : new Expression.Ended(subject);
    }
    If branch = (If) choice;
    FlowResult condition = result(branch.condition());
    if (condition instanceof Success success) {
      return holds(success.value()) ? branch.then() : branch.otherwise();
    }
    if (formulas.ranOut(condition)
        || (condition instanceof Failed ? branch.strict() : branch.condition().isCel())) {
      return new Expression.Ended(condition);
    } else if (condition instanceof Failed failed) {
      scope.swallowed(failed.error());
    }
    return branch.otherwise();
  }

  private FlowResult computed(Expression.Computed computed) {
    Map<String, Json> steps = new HashMap<>();
    for (Map.Entry<String, Expression> step : computed.steps().entrySet()) {
      FlowResult result = result(step.getValue());
      if (!(result instanceof Success success)) {
        return result;
      }
      steps.put(step.getKey(), success.value());
    }
    return formulas.of(
        computed,
        cost ->
            computed
                .formula()
                .evaluate(
                    name -> name.equals("input") ? scope.input() : scope.local(name),
                    member ->
                        member.of().equals("steps")
                            ? steps.get(member.name())
                            : scope.variable(member.name()),
                    scope.limits(),
                    cost));
  }

  private FlowResult filled(Expression.Template template) {
    StringBuilder text = new StringBuilder();
    for (Expression piece : template.pieces()) {
      FlowResult result = result(piece);
      if (!(result instanceof Success success)) {
        return result;
      } else if (success.value().size() > scope.limits().maxMessageBytes() - text.length()) {
        return tooLarge();
      }
      text.append(text(success.value()));
    }
    Json value = Json.of(text.toString());
    return value.size() > scope.limits().maxMessageBytes() ? tooLarge() : new Success(value);
  }

  /** A string as it is, and anything else as JSON. */
  public static String text(Json value) {
    return value.isString() ? value.asString() : value.compact().toString();
  }

  /** The result that ends a step before its input is looked at, or null if the step runs. */
  @Nullable FlowResult verdict(SkipIf guard) {
    FlowResult condition = result(guard.condition());
    if (condition instanceof Success success) {
      return skips(success.value()) ? new Skipped() : null;
    }
    return condition instanceof Skipped || (!guard.strict() && condition.equals(stepFailure))
        ? null
        : condition;
  }

  private static boolean skips(Json condition) {
    return switch (condition.kind()) {
      case BOOLEAN -> condition.equals(Json.TRUE);
      case NUMBER -> Double.parseDouble(condition.toString()) != 0;
      case STRING -> !condition.isText("");
      case NULL, ARRAY, OBJECT -> true;
    };
  }

  private FlowResult stepOutput(StepOutput output) {
    FlowResult result = requireNonNull(scope.result(output.step()), "the step has not ended");
    if (result instanceof Success success) {
      boolean whole = output.path().parts().isEmpty() || success.value().isNull();
      return whole ? result : found(output.path(), success.value(), "Path ");
    } else if (result instanceof Failed) {
      stepFailure = result;
      return result;
    }
    Json substitute = output.ifSkipped();
    return substitute == null ? result : new Success(substitute);
  }

  private static FlowResult found(JsonPath path, Json root, String what) {
    Json value = PathLookup.in(root, path);
    return value != null
        ? new Success(value)
        : failed(ErrorCodes.UNDEFINED_VALUE, what + path + " not found");
  }

  private FlowResult variable(Variable variable) {
    Json value = PathLookup.variable(variable.path(), scope);
    Expression fallback = variable.fallback();
    if (value != null) {
      return new Success(value);
    } else if (fallback != null) {
      return result(fallback);
    }
    String name = PathLookup.variableName(variable.path());
    return failed(
        ErrorCodes.UNDEFINED_VALUE, UNDEFINED_VARIABLE + (name == null ? variable.path() : name));
  }

  private FlowResult firstNotNull(List<Expression> choices) {
    for (Expression choice : choices) {
      FlowResult result = result(choice);
      if (!isNull(result)) {
        return result;
      }
    }
    return NULL;
  }

  private FlowResult assemble(Expression container) {
    JsonWriter out = new JsonWriter();
    FlowResult interruption = write(container, out);
    if (interruption != null) {
      return interruption;
    }
    newBytes += out.copiedBytes();
    Json value = out.toJson();
    int maxDepth = scope.limits().maxDepth();
    if (value.size() > scope.limits().maxMessageBytes()) {
      return tooLarge();
    } else if (!value.nestsWithin(maxDepth)) {
      return new Failed(RpcError.from(new JsonException.TooDeep(maxDepth)));
    }
    return new Success(value);
  }

  /** Writes the value and returns null, or returns the first failure or skip in it. */
  private @Nullable FlowResult write(Expression expression, JsonWriter out) {
    FlowResult interruption = null;
    if (expression instanceof ObjectOf object) {
      out.beginObject();
      for (int i = 0; i < object.names().size() && interruption == null; i++) {
        interruption = write(object.values().get(i), out.name(object.names().get(i)));
      }
      out.endObject();
    } else if (expression instanceof ListOf list) {
      out.beginArray();
      for (int i = 0; i < list.values().size() && interruption == null; i++) {
        interruption = write(list.values().get(i), out);
      }
      out.endArray();
    } else {
      interruption = copy(result(expression), out);
    }
    return interruption;
  }

  private @Nullable FlowResult copy(FlowResult member, JsonWriter out) {
    if (!(member instanceof Success success)) {
      return member;
    } else if (success.value().size() > scope.limits().maxMessageBytes() - out.size()) {
      return tooLarge();
    }
    out.value(success.value());
    return null;
  }

  private FlowResult tooLarge() {
    return new Failed(scope.limits().tooLarge("the value of an expression"));
  }

  private static FlowResult failed(int code, String message) {
    return new Failed(new RpcError(code, message, null));
  }
}
