package dev.stepgate.flow.expr;

import dev.stepgate.flow.expr.Expression.Coalesce;
import dev.stepgate.flow.expr.Expression.If;
import dev.stepgate.flow.expr.Expression.ListOf;
import dev.stepgate.flow.expr.Expression.NullIfSkipped;
import dev.stepgate.flow.expr.Expression.ObjectOf;
import dev.stepgate.flow.expr.Expression.SkipIf;
import dev.stepgate.flow.expr.Expression.StepOutput;
import dev.stepgate.flow.expr.Expression.Variable;
import dev.stepgate.protocol.FlowResult;
import java.util.ArrayList;
import java.util.Collection;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/**
 * An expression that waits for steps. It counts them down, and looks again only at the choice that
 * an ended step decides, so the whole wait costs about as much as one walk over the expression.
 */
public final class PendingEvaluation implements Evaluation {
  /** The whole expression, or the part of a choice that decides it. */
  private static final class Part {
    final @Nullable Choice decides;
    int open;

    Part(@Nullable Choice decides) {
      this.decides = decides;
    }
  }

  /** An undecided expression inside {@code within}; a coalesce has got as far as {@code member}. */
  private record Choice(Expression expression, int member, Part within) {}

  private final Expression expression;
  private final Part whole = new Part(null);
  private final FormulaResults formulas = new FormulaResults();
  private long reportedCost;
  private final Map<Integer, List<Part>> readers = new HashMap<>();
  private List<Integer> newlyNeeded = new ArrayList<>();

  private PendingEvaluation(Expression expression) {
    this.expression = expression;
  }

  static Evaluation begin(Expression expression, Scope scope) {
    if (expression instanceof Expression.Constant constant) {
      return new Ready(new FlowResult.Success(constant.value()), 0);
    }
    PendingEvaluation waiting = new PendingEvaluation(expression);
    waiting.need(expression, waiting.whole, scope);
    return waiting.state(scope);
  }

  /** The steps that the last call found to be needed, in written order. Each is told only once. */
  public List<Integer> steps() {
    return newlyNeeded;
  }

  /** Takes note that an awaited step has ended; returns the result, or this with new steps. */
  public Evaluation after(int step, Scope scope) {
    if (!newlyNeeded.isEmpty()) {
      newlyNeeded = new ArrayList<>();
    }
    List<Part> parts = readers.remove(step);
    if (parts != null) {
      for (Part part : parts) {
        countDown(part, scope);
      }
    }
    return state(scope);
  }

  private Evaluation state(Scope scope) {
    Evaluation state = whole.open > 0 ? this : new Evaluator(scope, formulas).ready(expression);
    if (formulas.spent() > reportedCost) {
      scope.spent(formulas.spent() - reportedCost);
      reportedCost = formulas.spent();
    }
    return state;
  }

  private void countDown(Part part, Scope scope) {
    Choice choice = part.decides;
    if (--part.open == 0 && choice != null) {
      choose(choice, scope);
      countDown(choice.within(), scope);
    }
  }

  private void need(Expression needed, Part part, Scope scope) {
    if (needed instanceof StepOutput output) {
      if (scope.result(output.step()) == null) {
        await(output.step(), part);
      }
    } else if (needed instanceof ObjectOf object) {
      needAll(object.values(), part, scope);
    } else if (needed instanceof ListOf list) {
      needAll(list.values(), part, scope);
    } else if (needed instanceof Variable variable) {
      Expression fallback = variable.fallback();
      if (fallback != null && PathLookup.variable(variable.path(), scope) == null) {
        need(fallback, part, scope);
      }
    } else if (needed instanceof NullIfSkipped wrapper) {
      need(wrapper.value(), part, scope);
    } else if (needed instanceof Expression.Computed computed) {
      needAll(computed.steps().values(), part, scope);
    } else if (needed instanceof Expression.Template template) {
      needAll(template.pieces(), part, scope);
    } else if (needed instanceof Expression.Transformed transformed) {
      need(transformed.source(), part, scope);
    } else if (needed instanceof SkipIf || needed instanceof Coalesce || decider(needed) != null) {
      choose(new Choice(needed, 0, part), scope);
    }
  }

  /** What an expression with branches chooses between them by. */
  private static @Nullable Expression decider(Expression expression) {
    if (expression instanceof If branch) {
      return branch.condition();
    } else if (expression instanceof Expression.Switch selection) {
      return selection.subject();
    }
    return expression instanceof Expression.After ordered ? new ListOf(ordered.steps()) : null;
  }

  private void needAll(Collection<Expression> members, Part part, Scope scope) {
    for (Expression member : members) {
      need(member, part, scope);
    }
  }

  private void await(int step, Part part) {
    List<Part> parts = readers.computeIfAbsent(step, first -> new ArrayList<>(1));
    if (parts.isEmpty()) {
      newlyNeeded.add(step);
    }
    parts.add(part);
    part.open++;
  }

  private void choose(Choice choice, Scope scope) {
    Evaluator evaluator = new Evaluator(scope, formulas);
    Expression decider = decider(choice.expression());
    if (decider != null) {
      if (isReady(decider, choice, scope)) {
        need(evaluator.chosen(choice.expression()), choice.within(), scope);
      }
    } else if (choice.expression() instanceof SkipIf guard) {
      if (isReady(guard.condition(), choice, scope) && evaluator.verdict(guard) == null) {
        need(guard.input(), choice.within(), scope);
      }
    } else if (choice.expression() instanceof Coalesce coalesce) {
      for (int i = choice.member(); i < coalesce.choices().size(); i++) {
        Expression member = coalesce.choices().get(i);
        if (!isReady(member, new Choice(coalesce, i, choice.within()), scope)
            || !Evaluator.isNull(evaluator.result(member))) {
          return;
        }
      }
    }
  }

  /** Whether {@code decider} has all that it needs; if not, the choice is resumed once it has. */
  private boolean isReady(Expression decider, Choice choice, Scope scope) {
    Part part = new Part(choice);
    need(decider, part, scope);
    if (part.open > 0) {
      choice.within().open++;
    }
    return part.open == 0;
  }
}
