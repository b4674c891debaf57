package dev.stepgate.engine.machine;

import dev.stepgate.engine.journal.RunEvent;
import dev.stepgate.engine.journal.StepRef;
import dev.stepgate.engine.journal.StepState;
import dev.stepgate.flow.Flow;
import dev.stepgate.flow.Step;
import dev.stepgate.flow.expr.Evaluation;
import dev.stepgate.flow.expr.Expression;
import dev.stepgate.flow.expr.PendingEvaluation;
import dev.stepgate.flow.expr.Scope;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonWriter;
import dev.stepgate.protocol.FlowResult;
import dev.stepgate.protocol.Limits;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.store.FailurePlace;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/**
 * One open item: the steps that it needs, and the expressions that wait for each. None of this is
 * stored. After a restart it is rebuilt from the results in the journal.
 */
final class ItemMachine implements Scope, TaskHost {
  /** An expression that waits, and what to do with its result. */
  record Reader(PendingEvaluation cursor, Scope scope, Consumer<Evaluation.Ready> then) {}

  private final RunMachine run;
  private final int index;
  private final @Nullable StepMachine[] steps;
  private @Nullable FlowResult output;

  /** Null while nothing has failed. */
  private @Nullable ItemFailures failures;

  private int openSteps;

  /** The large values that its expressions have made, such as its output or a list to loop over. */
  private long madeBytes;

  private boolean over;

  ItemMachine(RunMachine run, int index) {
    this.run = run;
    this.index = index;
    this.steps = new StepMachine[flow().steps().size()];
  }

  void begin() {
    if (endIfVetoed()) {
      return;
    }
    boolean hasPast = run.state().item(index) != null || run.state().spec().resumption() != null;
    if (hasPast) {
      // Steps may have failed before the recovery.
      failures = failures();
    }
    need(flow().mustExecute(), null);
    evaluate(flow().output(), this, this::outputKnown);
    if (hasPast && !over) {
      need(flow().steps().stream().filter(this::wasNeeded).map(Step::index).toList(), null);
    }
    endIfDone();
  }

  /**
   * Whether the journal shows that the step was needed. Evaluating the output again may not reach
   * it, because the step that read it has since ended.
   */
  private boolean wasNeeded(Step step) {
    return run.state().step(index, step.index()) != null
        || run.state().spec().kept(new StepRef(index, step.index(), step.id())) != null;
  }

  private void outputKnown(FlowResult result) {
    output = result;
  }

  /**
   * Queues a job in place of running it now, so that a long chain of steps cannot overflow the
   * stack.
   */
  void later(Runnable job) {
    run.scheduler().later(() -> now(job));
  }

  private void now(Runnable job) {
    if (!over) {
      job.run();
      endIfDone();
    }
  }

  @Override
  public boolean holds(Runnable retry) {
    HooksMachine hooks = run.hooks();
    return hooks != null && hooks.holds(index, () -> now(retry));
  }

  private void endIfDone() {
    HooksMachine hooks = run.hooks();
    if (!over
        && output != null
        && openSteps == 0
        && (hooks == null || !hooks.holds(index, this::endIfDone))) {
      end();
      finish(output);
    }
  }

  private void finish(FlowResult result) {
    if (result instanceof FlowResult.Failed failed) {
      run.itemEnded(index, result, failures().placeOf(failed.error()));
      return;
    }
    ItemFailures.Located unhandled = failures == null ? null : failures.unhandled();
    if (unhandled != null && flow().isStrict()) {
      run.itemEnded(index, new FlowResult.Failed(unhandled.error()), unhandled.place());
      return;
    } else if (unhandled != null) {
      run.summary().noteSwallowed(unhandled.error(), index, unhandled.place());
    }
    run.itemEnded(index, result, FailurePlace.NO_STEP);
  }

  ItemFailures failures() {
    if (failures == null) {
      failures = new ItemFailures(run.state(), index);
    }
    return failures;
  }

  /** Returns whether a blocking hook has failed the item. */
  boolean endIfVetoed() {
    RpcError veto = run.state().veto(index);
    if (veto != null) {
      cancel();
      run.cancelSubflows(step -> step.item() == index);
      run.itemEnded(index, new FlowResult.Failed(veto), FailurePlace.NO_STEP);
    }
    return veto != null;
  }

  @Override
  public void evaluate(Expression expression, Scope scope, Consumer<FlowResult> then) {
    evaluateInput(
        expression,
        scope,
        ready -> {
          if (ready.newBytes() > JsonWriter.SHARED_BYTES) {
            madeBytes += ready.newBytes();
            run.scheduler().hold(ready.newBytes());
            run.scheduler().spendOn(ready);
          }
          then.accept(ready.result());
        });
  }

  @Override
  public void evaluateInput(Expression expression, Scope scope, Consumer<Evaluation.Ready> then) {
    if (!over) {
      proceed(expression.evaluate(scope), scope, then);
    }
  }

  void stepEnded(StepMachine ended) {
    int step = ended.ref().index();
    steps[step] = null;
    openSteps--;
    if (result(step) instanceof FlowResult.Failed) {
      failures = failures();
    }
    for (Reader reader : ended.readers) {
      later(
          () ->
              proceed(reader.cursor().after(step, reader.scope()), reader.scope(), reader.then()));
    }
    if (ended.readers.isEmpty()) {
      later(() -> {});
    }
  }

  /** Null unless that part of the step is under way. */
  @Nullable Task task(int step, int part) {
    return steps[step] == null ? null : steps[step].task(part);
  }

  void cancel() {
    end();
    for (StepMachine step : steps) {
      if (step != null) {
        step.cancel();
      }
    }
  }

  private void proceed(Evaluation evaluation, Scope scope, Consumer<Evaluation.Ready> then) {
    if (evaluation instanceof Evaluation.Ready ready) {
      then.accept(ready);
    } else if (evaluation instanceof PendingEvaluation waiting && !waiting.steps().isEmpty()) {
      need(waiting.steps(), new Reader(waiting, scope, then));
    }
  }

  private void need(List<Integer> needed, @Nullable Reader reader) {
    List<StepRef> unrecorded = new ArrayList<>(needed.size());
    for (int step : needed) {
      StepMachine machine = steps[step];
      if (machine == null && result(step) == null) {
        machine = newStep(flow().steps().get(step));
        if (run.state().step(index, step) == null) {
          unrecorded.add(machine.ref());
        }
      }
      if (machine != null && reader != null) {
        machine.readers.add(reader);
      }
    }
    if (!unrecorded.isEmpty()) {
      run.record(new RunEvent.StepsNeeded(run.now(), index, List.copyOf(unrecorded)));
    }
  }

  private StepMachine newStep(Step step) {
    StepMachine machine =
        new StepMachine(run, this, step, new StepRef(index, step.index(), step.id()));
    steps[step.index()] = machine;
    openSteps++;
    later(machine::begin);
    return machine;
  }

  private void end() {
    over = true;
    run.scheduler().hold(-madeBytes);
    madeBytes = 0;
  }

  private Flow flow() {
    return run.state().flow();
  }

  @Override
  public Json input() {
    return run.state().spec().inputs().get(index);
  }

  @Override
  public @Nullable Json variable(String name) {
    return run.variables().get(name);
  }

  @Override
  public @Nullable FlowResult result(int step) {
    StepState state = run.state().step(index, step);
    return state == null ? null : state.result();
  }

  @Override
  public Limits limits() {
    return run.context().limits();
  }

  @Override
  public void spent(long cost) {
    run.scheduler().spend(cost);
  }

  @Override
  public void swallowed(RpcError error) {
    failures().conditionFailed(error, null);
  }
}
