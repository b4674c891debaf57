package dev.stepgate.engine.machine;

import dev.stepgate.engine.journal.RunEvent;
import dev.stepgate.engine.journal.StepRef;
import dev.stepgate.engine.journal.StepState;
import dev.stepgate.engine.journal.StepStatus;
import dev.stepgate.flow.Loop;
import dev.stepgate.flow.OnError;
import dev.stepgate.flow.Step;
import dev.stepgate.flow.expr.Expression;
import dev.stepgate.flow.expr.LocalScope;
import dev.stepgate.flow.expr.Scope;
import dev.stepgate.json.JsonPath;
import dev.stepgate.protocol.FlowResult;
import dev.stepgate.protocol.RpcError;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/** One needed step of one item. It runs the step's task or loop, and applies {@code onError}. */
final class StepMachine implements StepWork.Owner {
  /** The expressions that wait for this step. */
  final List<ItemMachine.Reader> readers = new ArrayList<>(1);

  private final RunMachine run;
  private final ItemMachine item;
  private final Step step;
  private final StepRef ref;
  private @Nullable StepWork work;

  StepMachine(RunMachine run, ItemMachine item, Step step, StepRef ref) {
    this.run = run;
    this.item = item;
    this.step = step;
    this.ref = ref;
  }

  RunMachine run() {
    return run;
  }

  ItemMachine item() {
    return item;
  }

  StepRef ref() {
    return ref;
  }

  StepState state() {
    return run.state().step(ref);
  }

  @Nullable Task task(int part) {
    return work == null ? null : work.task(part);
  }

  /** Starts the step, or continues it from its state in the journal. */
  void begin() {
    FlowResult kept = run.state().spec().kept(ref);
    Loop loop = step.loop();
    if (kept != null) {
      complete(kept, null);
    } else if (state().fellBackWith() != null) {
      fallBack();
    } else if (loop == null) {
      work = newTask(0, scope(), 0, this);
      work.begin();
    } else {
      item.evaluate(loop.opening(), scope(), opening -> item.whenClear(() -> open(loop, opening)));
    }
  }

  Task newTask(int part, Scope scope, long notBefore, StepWork.Owner owner) {
    return new Task(
        run,
        item,
        new Task.Order(
            part == 0 ? ref : ref.withPart(part), step.callSpec(), step.input(), scope, notBefore),
        owner);
  }

  Scope scope() {
    StepState failed =
        step.fallbackFor() < 0 ? null : run.state().step(ref.item(), step.fallbackFor());
    RpcError error = failed == null ? null : failed.fellBackWith();
    Scope own = new StepScope(item, ref);
    return error == null ? own : new LocalScope(own, Map.of("error", error.toJson()));
  }

  private void open(Loop loop, FlowResult opening) {
    if (!(opening instanceof FlowResult.Success success)) {
      complete(opening, null);
      return;
    }
    if (state().status() == StepStatus.BLOCKED) {
      run.record(new RunEvent.StepReady(run.now(), ref));
    }
    work =
        loop instanceof Loop.ForEach forEach
            ? new ForEachMachine(this, forEach, success.value())
            : new RepeatMachine(this, (Loop.Repeat) loop);
    work.begin();
  }

  @Override
  public void ended(FlowResult result, boolean own, @Nullable String instance) {
    work = null;
    OnError onError = own ? step.onError().last() : null;
    if (onError instanceof OnError.UseDefault fallback) {
      item.evaluate(fallback.value(), scope(), value -> complete(value, null));
    } else if (onError instanceof OnError.Skip) {
      complete(new FlowResult.Skipped(), null);
    } else if (onError instanceof OnError.Fallback && result instanceof FlowResult.Failed failed) {
      run.record(new RunEvent.FellBack(run.now(), ref, failed.error()));
      fallBack();
    } else {
      complete(result, instance);
    }
  }

  private void fallBack() {
    int other = ((OnError.Fallback) step.onError().last()).step();
    item.evaluate(
        new Expression.StepOutput(other, JsonPath.ROOT, null),
        item,
        result -> complete(result, null));
  }

  void cancel() {
    if (work != null) {
      work.cancel();
    }
  }

  private void complete(FlowResult result, @Nullable String instance) {
    run.record(new RunEvent.StepCompleted(run.now(), ref, result, instance));
    item.stepEnded(this);
  }
}
