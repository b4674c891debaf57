package dev.stepgate.engine.journal;

import static java.util.Objects.requireNonNull;

import dev.stepgate.flow.Flow;
import dev.stepgate.flow.Loop;
import dev.stepgate.flow.Step;
import dev.stepgate.protocol.FlowResult;
import dev.stepgate.protocol.ItemCounts;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RunStatus;
import dev.stepgate.store.RunDetails;
import dev.stepgate.store.RunRow;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import java.util.UUID;
import java.util.function.BiConsumer;
import org.jspecify.annotations.Nullable;

/**
 * The state of a run, computed from its events. The running engine, recovery and queries all build
 * it with {@link #apply}, so they always agree.
 */
public final class RunState {
  /** What an event takes in a journal in memory, and an ended item anywhere, besides its value. */
  private static final int OVERHEAD_BYTES = 64;

  private final RunEvent.Created created;
  private final long specBytes;
  private final @Nullable ItemState[] items;
  private final @Nullable HookCalls hooks;
  private RunRow row;
  private int completed;
  private int failed;
  private long events;
  private long weight;
  private long resultBytes;
  private long gateBytes;
  private long stepResultBytes;

  /** The state before any event. The caller must then apply {@code created}. */
  public RunState(RunRow row, RunEvent.Created created) {
    this.row = row.asCreated();
    this.created = created;
    this.specBytes = created.spec().weight();
    this.hooks = flow().hooks().isEmpty() ? null : new HookCalls(flow().hooks());
    this.items = new ItemState[created.spec().inputs().size()];
  }

  public void apply(RunEvent event, long sequence) {
    events++;
    weight += EventBatch.weightOf(event);
    if (hooks != null) {
      hooks.note(event, this);
    }
    if (event instanceof RunEvent.StepsNeeded needed) {
      ItemState.Open item = open(needed.item());
      needed.steps().forEach(step -> item.steps[step.index()] = new StepState());
    } else if (event instanceof RunEvent.OfStep about) {
      applyToStep(about, sequence);
    } else if (event instanceof RunEvent.ItemCompleted done) {
      endItem(done);
    } else if (event instanceof RunEvent.Recovered) {
      inFlight().forEach(step -> step(step).ready());
    } else if (event instanceof RunEvent.Completed end) {
      row = ended(summary(), end, sequence);
    }
  }

  /** The run's final row. Items that were still open count as cancelled or failed, like the run. */
  public static RunRow ended(RunRow row, RunEvent.Completed end, long sequence) {
    ItemCounts items = row.items();
    int cancelled = end.status() == RunStatus.CANCELLED ? items.running() : 0;
    return row.ended(
        end.status(),
        new ItemCounts(
            items.total(),
            items.completed(),
            0,
            items.failed() + items.running() - cancelled,
            cancelled),
        Instant.ofEpochMilli(end.at()),
        sequence,
        end.reason());
  }

  public RunRow summary() {
    int vetoed = veto(StepRef.NO_ITEM) == null ? 0 : completed;
    return hasEnded()
        ? row
        : row.with(
            new ItemCounts(items.length, completed - vetoed, openItems(), failed + vetoed, 0));
  }

  public RunDetails details() {
    return row.details();
  }

  /**
   * The details are stored in the run's row, with the next commit, and not computed from its
   * events.
   */
  public void setDetails(RunDetails details) {
    row = row.with(details);
  }

  public UUID id() {
    return row.runId();
  }

  public RunEvent.Created created() {
    return created;
  }

  public RunSpec spec() {
    return created.spec();
  }

  public Flow flow() {
    return spec().program().flow();
  }

  public boolean hasEnded() {
    return row.status().hasEnded();
  }

  /** The items without a result, begun or not. */
  public int openItems() {
    return items.length - completed - failed;
  }

  public boolean hasFailedItem() {
    return failed > 0 || veto(StepRef.NO_ITEM) != null;
  }

  /** How many events have been applied. */
  public long events() {
    return events;
  }

  /** About how many bytes those events take. */
  public long weight() {
    return weight;
  }

  /** About how much memory it holds: its inputs, its gates and the results that it still needs. */
  public long heldBytes() {
    return specBytes + pendingBytes() + resultBytes + (long) OVERHEAD_BYTES * (completed + failed);
  }

  /** The bytes of the gates at which its steps wait, and of the calls of hooks that it owes. */
  public long pendingBytes() {
    return gateBytes + (hooks == null ? 0 : hooks.pendingBytes());
  }

  /** The same together with its journal, which keeps every result, where that is in memory too. */
  public long heldBytesWithJournal() {
    return heldBytes() + Math.max(0, stepResultBytes - resultBytes) + OVERHEAD_BYTES * events;
  }

  /** Null until the item has begun. */
  public @Nullable ItemState item(int index) {
    return items[index];
  }

  /** Null unless the item is under way and has needed the step. */
  public @Nullable StepState step(int item, int step) {
    return items[item] instanceof ItemState.Open open ? open.steps[step] : null;
  }

  public StepState step(StepRef step) {
    return requireNonNull(find(step), "the step is not under way");
  }

  /** Null unless the step, or the call of a hook, is under way. */
  public @Nullable StepState find(StepRef step) {
    if (step.isHook()) {
      return requireNonNull(hooks).state(step.part());
    }
    StepState whole = step(step.item(), step.index());
    return whole == null || step.part() == 0 || whole.result() != null
        ? whole
        : whole.part(step.part());
  }

  /** Null if the flow has no hooks. */
  public @Nullable HookCalls hooks() {
    return hooks;
  }

  /** The error of a blocking hook that has failed the item. */
  public @Nullable RpcError veto(int item) {
    return hooks == null ? null : hooks.veto(item);
  }

  /**
   * The item's result, or null while it is open. If a blocking hook of the run has failed, a
   * successful item reports that error.
   */
  public @Nullable FlowResult result(int item) {
    FlowResult own = items[item] instanceof ItemState.Ended ended ? ended.result() : null;
    RpcError veto = own == null || own instanceof FlowResult.Failed ? null : veto(StepRef.NO_ITEM);
    return veto == null ? own : new FlowResult.Failed(veto);
  }

  /** The steps, parts and hooks whose latest attempt has no outcome. */
  public List<StepRef> inFlight() {
    List<StepRef> found = new ArrayList<>();
    forEachOpen(
        (step, state) -> {
          if (state.isInFlight()) {
            found.add(step);
          }
        });
    return found;
  }

  /** The gates that wait for an answer. */
  public List<StepState.Suspension> gates() {
    List<StepState.Suspension> found = new ArrayList<>();
    forEachOpen(
        (step, state) -> {
          StepState.Suspension suspension = state.suspension();
          if (suspension != null && suspension.awaitsAnswer() && !hasEnded()) {
            found.add(suspension);
          }
        });
    return found;
  }

  private void forEachOpen(BiConsumer<StepRef, StepState> visitor) {
    for (int item = 0; item < items.length; item++) {
      for (Step step : items[item] instanceof ItemState.Open ? flow().steps() : List.<Step>of()) {
        StepState state = step(item, step.index());
        if (state != null && state.result() == null) {
          StepRef ref = new StepRef(item, step.index(), step.id());
          visitor.accept(ref, state);
          state.parts().forEach((number, part) -> visitor.accept(ref.withPart(number), part));
        }
      }
    }
    if (hooks != null) {
      hooks.pending(0).forEach(call -> visitor.accept(call.ref(), call.state()));
    }
  }

  private void applyToStep(RunEvent.OfStep event, long sequence) {
    StepRef ref = event.step();
    StepState step = step(ref);
    count(ref, step, -1);
    if (event instanceof RunEvent.StepReady) {
      step.ready();
    } else if (event instanceof RunEvent.StepStarted started) {
      step.started(started);
      if (ref.part() > 0 && !ref.isHook()) {
        step(ref.withPart(0)).partStarted();
      }
    } else if (event instanceof RunEvent.AttemptFailed failure) {
      stepResultBytes += failure.error().weight();
      step.failed(failure, sequence);
    } else if (event instanceof RunEvent.StepCompleted done) {
      // A loop's result shares the outputs of its parts, which are counted already.
      if (step.lastPart() == 0) {
        countOutput(done.result());
      }
      step.completed(done.result(), done.at());
    } else if (event instanceof RunEvent.PartCompleted done) {
      step.completed(done.result(), done.at());
      endPart(done);
    } else if (event instanceof RunEvent.Suspended wait) {
      step.suspended(wait, sequence);
    } else if (event instanceof RunEvent.Answered answer) {
      step.answered(answer.value());
    } else if (event instanceof RunEvent.FellBack failure) {
      step.fellBack(failure.error());
    }
    count(ref, step, 1);
  }

  private void count(StepRef ref, StepState step, int sign) {
    if (!ref.isHook()) {
      resultBytes += sign * step.resultBytes();
      gateBytes += sign * step.gateBytes();
    }
  }

  // Failures are not counted here, because AttemptFailed has counted them.
  private void countOutput(FlowResult result) {
    stepResultBytes += result instanceof FlowResult.Failed ? 0 : result.weight();
  }

  private void endPart(RunEvent.PartCompleted done) {
    StepRef ref = done.step();
    if (ref.isHook()) {
      requireNonNull(hooks).completed(done);
      return;
    }
    countOutput(done.result());
    if (flow().steps().get(ref.index()).loop() instanceof Loop.Repeat) {
      // A round reads only the round before it, so older results can be dropped.
      resultBytes -= step(ref.withPart(0)).forgetPart(ref.part() - 2);
    }
  }

  private ItemState.Open open(int index) {
    if (items[index] instanceof ItemState.Open open) {
      return open;
    }
    ItemState.Open begun = new ItemState.Open(flow().steps().size());
    items[index] = begun;
    return begun;
  }

  private void endItem(RunEvent.ItemCompleted done) {
    ItemState.Open open = (ItemState.Open) items[done.item()];
    if (open != null) {
      resultBytes -= open.sum(StepState::resultBytes);
      gateBytes -= open.sum(StepState::gateBytes);
    }
    resultBytes += done.result().weight();
    items[done.item()] = new ItemState.Ended(done, open);
    if (done.result() instanceof FlowResult.Failed) {
      failed++;
    } else {
      completed++;
    }
  }
}
