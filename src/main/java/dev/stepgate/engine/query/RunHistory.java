package dev.stepgate.engine.query;

import static java.util.Objects.requireNonNull;

import dev.stepgate.engine.journal.RunEvent;
import dev.stepgate.engine.journal.RunSpec;
import dev.stepgate.engine.journal.RunState;
import dev.stepgate.engine.journal.StepRef;
import dev.stepgate.flow.Loop;
import dev.stepgate.flow.Step;
import dev.stepgate.flow.expr.Evaluation;
import dev.stepgate.flow.expr.Expression;
import dev.stepgate.flow.expr.LocalScope;
import dev.stepgate.flow.expr.Scope;
import dev.stepgate.flow.expr.cel.Cost;
import dev.stepgate.json.Json;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.FlowResult;
import dev.stepgate.protocol.Limits;
import dev.stepgate.protocol.RpcException;
import dev.stepgate.store.JournalEntry;
import dev.stepgate.store.RunRow;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.concurrent.atomic.AtomicLong;
import org.jspecify.annotations.Nullable;

/** A run with what each of its steps did. Whoever shows any of it must redact it. */
public final class RunHistory {
  /**
   * Steps' inputs are not stored but evaluated again for display. This bounds that work per
   * request.
   */
  private static final long MAX_COST = 50 * Cost.LIMIT;

  private final Map<StepRef, StepHistory> steps = new HashMap<>();
  private final Map<StepRef, FlowResult> results = new HashMap<>();
  private final Limits limits;
  private final RunView view;

  /** It blocks. */
  RunHistory(JournalReader journals, RunRow run, List<JournalEntry> entries, Limits limits) {
    JournalReader.Replay replay = journals.replay(run, entries, this::note);
    RunState state = replay.state();
    this.limits = limits;
    this.view =
        new RunView(
            state != null && replay.obstacle() == null && run.reason() == null
                ? state.summary()
                : run,
            state);
  }

  public RunView view() {
    return view;
  }

  /** The steps that an item has needed, in the order of the flow. */
  public List<StepHistory> steps(int item) {
    return view.steps().stream()
        .map(step -> steps.get(refTo(item, step)))
        .filter(Objects::nonNull)
        .toList();
  }

  /**
   * What a step, or one part of it, was called with; null if it has not got that far. It blocks,
   * and adds to the {@code cost} of its request.
   */
  public @Nullable Json input(StepRef ref, AtomicLong cost) {
    Step step = view.steps().get(ref.index());
    Scope scope = new Past(ref.item(), cost);
    StepHistory failed =
        step.fallbackFor() < 0
            ? null
            : steps.get(refTo(ref.item(), view.steps().get(step.fallbackFor())));
    if (failed != null && failed.fellBackWith() != null) {
      scope = new LocalScope(scope, Map.of("error", failed.fellBackWith().toJson()));
    }
    if (step.loop() == null) {
      return value(step.input(), scope);
    } else if (ref.part() == 0) {
      return null;
    } else if (step.loop() instanceof Loop.ForEach forEach) {
      Json over = value(forEach.opening(), scope);
      Json element = over == null ? null : over.get(ref.part() - 1);
      spend(cost, over == null ? 0 : over.size() / 256);
      return element == null
          ? null
          : value(step.input(), LocalScope.ofElement(scope, element, ref.part() - 1));
    }
    boolean isFirst = ref.part() == 1;
    Json previous =
        !isFirst && results.get(ref.withPart(ref.part() - 1)) instanceof FlowResult.Success before
            ? before.value()
            : Json.NULL;
    return value(step.input(), LocalScope.ofRound(scope, previous, ref.part() - 1));
  }

  public @Nullable FlowResult result(StepRef ref) {
    return results.get(ref);
  }

  private static @Nullable Json value(Expression expression, Scope scope) {
    return expression.evaluate(scope) instanceof Evaluation.Ready ready
            && ready.result() instanceof FlowResult.Success success
        ? success.value()
        : null;
  }

  private static void spend(AtomicLong cost, long more) {
    if (cost.addAndGet(more) > MAX_COST) {
      throw new RpcException(
          ErrorCodes.LIMIT,
          "expressionCost",
          "these inputs take too long to work out; ask for one `itemIndex` or `stepId`");
    }
  }

  private RunEvent note(RunEvent event) {
    if (event instanceof RunEvent.StepsNeeded needed) {
      needed.steps().forEach(step -> steps.put(step, new StepHistory(step)));
    } else if (event instanceof RunEvent.OfStep about && !about.step().isHook()) {
      requireNonNull(steps.get(about.step().withPart(0))).note(about);
      if (event instanceof RunEvent.StepCompleted done) {
        results.put(done.step(), done.result());
      } else if (event instanceof RunEvent.PartCompleted done) {
        results.put(done.step(), done.result());
      }
    }
    return event;
  }

  private static StepRef refTo(int item, Step step) {
    return new StepRef(item, step.index(), step.id());
  }

  /** The scope that an item's expressions had, rebuilt from the journal. */
  private final class Past implements Scope {
    private final int item;
    private final RunSpec spec = requireNonNull(view.spec());

    private final AtomicLong cost;

    Past(int item, AtomicLong cost) {
      this.cost = cost;
      this.item = item;
    }

    @Override
    public Json input() {
      return spec.inputs().get(item);
    }

    @Override
    public @Nullable Json variable(String name) {
      return spec.program().flow().variables().resolve(spec.variables()).get(name);
    }

    @Override
    public @Nullable FlowResult result(int step) {
      return results.get(refTo(item, view.steps().get(step)));
    }

    @Override
    public Limits limits() {
      return limits;
    }

    @Override
    public void spent(long units) {
      spend(cost, units);
    }
  }
}
