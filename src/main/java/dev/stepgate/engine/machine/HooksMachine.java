package dev.stepgate.engine.machine;

import static java.util.Objects.requireNonNullElse;

import dev.stepgate.engine.journal.HookCalls;
import dev.stepgate.engine.journal.RunEvent;
import dev.stepgate.engine.journal.StepRef;
import dev.stepgate.flow.expr.Evaluation;
import dev.stepgate.flow.expr.Expression;
import dev.stepgate.flow.expr.LocalScope;
import dev.stepgate.flow.expr.Scope;
import dev.stepgate.protocol.RunStatus;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/** Makes a run's pending hook calls, and delays the work that must wait for a blocking hook. */
final class HooksMachine implements TaskHost {
  private final RunMachine run;
  private final HookCalls calls;
  private final Map<Integer, Task> tasks = new HashMap<>();

  /**
   * Delayed work, keyed by the item whose hook it waits for; {@link StepRef#NO_ITEM} is the run.
   */
  private final Map<Integer, List<Runnable>> held = new HashMap<>();

  private int begun;

  HooksMachine(RunMachine run, HookCalls calls) {
    this.run = run;
    this.calls = calls;
  }

  /** Begins the calls that the latest events have led to. */
  void catchUp() {
    for (HookCalls.Pending call : calls.pending(begun)) {
      begun = call.ref().part();
      Scope scope =
          new LocalScope(
              run.hookScope(call.item()), Map.of("event", HookEvent.of(call, run.state())));
      Task task =
          new Task(
              run,
              this,
              new Task.Order(call.ref(), call.hook().callSpec(), call.hook().input(), scope, 0),
              (result, own, instance) -> ended(call));
      tasks.put(begun, task);
      run.scheduler().later(task::begin);
    }
  }

  private void ended(HookCalls.Pending call) {
    tasks.remove(call.ref().part());
    if (call.hook().blocking() && calls.veto(call.item()) != null) {
      run.vetoed(call.item());
    }
    if (!calls.blocks(call.item())) {
      requireNonNullElse(held.remove(call.item()), List.<Runnable>of())
          .forEach(run.scheduler()::later);
    }
    run.endIfDone();
  }

  /**
   * If a blocking hook of the item or the run is open, returns true and runs {@code retry} after
   * it.
   */
  boolean holds(int item, Runnable retry) {
    int blocked = calls.blocks(StepRef.NO_ITEM) ? StepRef.NO_ITEM : item;
    if (calls.blocks(blocked)) {
      held.computeIfAbsent(blocked, first -> new ArrayList<>()).add(retry);
    }
    return calls.blocks(blocked);
  }

  /** Calls the hooks for the run's end, if it has not yet; returns whether all calls have ended. */
  boolean isDone(RunStatus status) {
    if (calls.pending(0).isEmpty() && calls.ending() != status) {
      run.record(new RunEvent.Ending(run.now(), status));
    }
    return calls.pending(0).isEmpty();
  }

  @Nullable Task task(int number) {
    return tasks.get(number);
  }

  void cancel() {
    tasks.values().forEach(Task::cancel);
    begun = Integer.MAX_VALUE;
  }

  @Override
  public void evaluateInput(Expression expression, Scope scope, Consumer<Evaluation.Ready> then) {
    then.accept((Evaluation.Ready) expression.evaluate(scope));
  }

  @Override
  public boolean holds(Runnable retry) {
    return false;
  }
}
