package dev.stepgate.engine.machine;

import static java.util.Objects.requireNonNull;

import dev.stepgate.engine.journal.ItemState;
import dev.stepgate.engine.journal.RunEvent;
import dev.stepgate.engine.journal.RunState;
import dev.stepgate.engine.journal.StepRef;
import dev.stepgate.engine.journal.StepState;
import dev.stepgate.flow.expr.HookScope;
import dev.stepgate.flow.expr.Scope;
import dev.stepgate.json.Json;
import dev.stepgate.protocol.FlowResult;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RunStatus;
import dev.stepgate.store.FailurePlace;
import dev.stepgate.store.RunFailure;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Queue;
import java.util.Set;
import java.util.UUID;
import java.util.function.Predicate;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * One open run of a tree. It ends once all its items, and all subflows that it started, have ended.
 *
 * <pre>{@code
 * Created
 *    |
 *    v
 * RUNNING <-----+  Recovered: a new owner recovered the run from its journal
 *    |  |  |    |
 *    |  |  +----+
 *    |  +-- cancelled, or its parent stopped waiting for it --> CANCELLED
 *    |  +-- stopped by the engine, with a reason -------------> FAILED
 *    |  +-- its journal is damaged, or it ends the process ---> RECOVERY_FAILED
 *    |
 *    | all items and subflows have ended
 *    v
 * Ending: the hooks for the run's end are called (if the flow has hooks)
 *    |
 *    v
 * the values are checked (if the flow has schemas; this only adds warnings)
 *    |
 *    +-- an item or a blocking hook has failed ---------------> FAILED
 *    +-- otherwise -------------------------------------------> COMPLETED
 * }</pre>
 *
 * <p>Clients see the status RUNNING until one of the four on the right, which are final and are
 * recorded by a {@link RunEvent.Completed} event. Resuming a failed run starts a new run.
 */
public final class RunMachine {
  private enum Values {
    UNCHECKED,
    BEING_CHECKED,
    CHECKED
  }

  /** The calls that wait for this run. */
  final List<CallPermit.Wait> waits = new ArrayList<>(0);

  /** Whether the run is in the scheduler's queue, or parked waiting for a permit. */
  boolean scheduled;

  private final TreeMachine tree;
  private final @Nullable RunMachine parent;
  private final RunState state;
  private final int depth;
  private final Permits permits;
  private final Map<String, Json> variables;
  private final Map<Integer, ItemMachine> items = new LinkedHashMap<>();
  private final Set<RunMachine> children = new LinkedHashSet<>();
  private final Queue<Task> ready = new ArrayDeque<>(4);
  private final @Nullable HooksMachine hooks;
  private int nextItem;

  /** What the scheduler has been told of the memory of its state. */
  private long stateBytes;

  private long inputBytesInFlight;
  private Values values = Values.UNCHECKED;

  RunMachine(TreeMachine tree, @Nullable RunMachine parent, RunState state, Permits permits) {
    this.tree = tree;
    this.parent = parent;
    this.state = state;
    this.depth = parent == null ? 0 : parent.depth + 1;
    this.permits = permits;
    this.variables = state.flow().variables().resolve(state.spec().variables());
    this.hooks = state.hooks() == null ? null : new HooksMachine(this, state.hooks());
    if (parent != null) {
      parent.children.add(this);
    }
  }

  public UUID id() {
    return state.id();
  }

  public RunState state() {
    return state;
  }

  public int depth() {
    return depth;
  }

  /** Whether this is {@code other} or a run under it. */
  public boolean isWithin(RunMachine other) {
    return this == other || (parent != null && parent.isWithin(other));
  }

  /** Its variables, with their defaults filled in. */
  public Map<String, Json> variables() {
    return variables;
  }

  /** The task of that part of a step or of a hook, if it is under way. */
  public @Nullable Task task(int item, String stepId, int part) {
    if (item == StepRef.NO_ITEM) {
      return hooks == null ? null : hooks.task(part);
    }
    ItemMachine machine = items.get(item);
    int step = state.flow().indexOf(stepId);
    return machine == null || step < 0 ? null : machine.task(step, part);
  }

  /**
   * Records an answer, if its gate is still open. {@code gate} is the sequence of the gate's event.
   */
  public void answer(RunEvent.Answered answer, long gate) {
    StepRef ref = answer.step();
    StepState step = state.hasEnded() ? null : state.find(ref);
    StepState.Suspension suspension = step == null ? null : step.suspension();
    if (suspension != null && suspension.sequence() == gate && suspension.awaitsAnswer()) {
      record(answer);
      Task task = task(ref.item(), ref.id(), ref.part());
      if (task != null) {
        task.answered();
      }
    }
  }

  /** Takes what {@link Action.CheckValues} found. */
  public void checked(List<String> warnings) {
    if (!state.hasEnded()) {
      warnings.forEach(warning -> record(new RunEvent.Warning(now(), warning)));
      values = Values.CHECKED;
      endIfDone();
    }
  }

  /** Ends it and the runs under it at once, unless it has ended. */
  public void halt(RunStatus status, @Nullable String reason) {
    halt(status, reason, null);
  }

  /** The same for a request to cancel; {@code by} is who made it. */
  public void cancel(@Nullable String by) {
    halt(RunStatus.CANCELLED, null, by);
  }

  private void halt(RunStatus status, @Nullable String reason, @Nullable String by) {
    if (!state.hasEnded()) {
      stop(status, reason, by);
      if (parent != null) {
        parent.endIfDone();
      }
    }
  }

  /** Continues the items that are open in the journal, and offers the rest to the scheduler. */
  void begin() {
    for (int index = 0; index < state.spec().inputs().size(); index++) {
      if (state.item(index) instanceof ItemState.Open) {
        beginItem(index);
      }
    }
    skipBegunItems();
    scheduler().offer(this);
    endIfDone();
  }

  boolean hasWork() {
    return inputBytesInFlight < context().memory().maxInputBytes()
        && (!ready.isEmpty()
            || (nextItem < state.spec().inputs().size() && !state.hasEnded() && hasRoomForItem()));
  }

  void countInputInFlight(long change) {
    boolean wasFull = inputBytesInFlight >= context().memory().maxInputBytes();
    inputBytesInFlight += change;
    if (wasFull) {
      scheduler().offer(this);
    }
  }

  // Open gates and hook calls hold no permit, so limit their total size here. A query returns all
  // of a run's gates in one message, which they must fit.
  private boolean hasRoomForItem() {
    return (items.isEmpty() || scheduler().hasRoomForItem())
        && state.pendingBytes() < context().limits().maxMessageBytes();
  }

  void startNext() {
    if (ready.isEmpty()) {
      beginItem(nextItem++);
      skipBegunItems();
    } else {
      ready.remove().start();
    }
  }

  private void skipBegunItems() {
    while (nextItem < state.spec().inputs().size() && state.item(nextItem) != null) {
      nextItem++;
    }
  }

  void enqueue(Task task) {
    ready.add(task);
    scheduler().offer(this);
  }

  SummaryNotes summary() {
    return new SummaryNotes(state, tree.outbox);
  }

  void itemEnded(int index, FlowResult result, FailurePlace failedAt) {
    if (result instanceof FlowResult.Failed failed) {
      summary().noteError(failed.error(), index, failedAt);
    }
    items.remove(index);
    scheduler().countItems(-1);
    scheduler().offer(this);
    record(new RunEvent.ItemCompleted(now(), index, result.detached(), failedAt));
    endIfDone();
  }

  /** Cancels the subflows that the given steps started. */
  void cancelSubflows(Predicate<StepRef> ofSteps) {
    for (RunMachine child : List.copyOf(children)) {
      if (ofSteps.test(requireNonNull(child.state.spec().parent()).step())) {
        child.stop(RunStatus.CANCELLED, null, null);
      }
    }
  }

  /**
   * Ends the item whose blocking hook has failed. For a hook of the run, it ends all open items.
   */
  void vetoed(int item) {
    List<ItemMachine> affected =
        item == StepRef.NO_ITEM
            ? List.copyOf(items.values())
            : Stream.ofNullable(items.get(item)).toList();
    affected.forEach(ItemMachine::endIfVetoed);
  }

  @Nullable HooksMachine hooks() {
    return hooks;
  }

  /**
   * The scope of a hook. A hook of the whole run has an {@code input} only if there is one item.
   */
  Scope hookScope(int item) {
    List<Json> inputs = state.spec().inputs();
    Json input =
        item != StepRef.NO_ITEM ? inputs.get(item) : inputs.size() == 1 ? inputs.get(0) : Json.NULL;
    return new HookScope(input, variables, context().limits(), scheduler()::spend);
  }

  private void beginItem(int index) {
    ItemMachine item = new ItemMachine(this, index);
    items.put(index, item);
    scheduler().countItems(1);
    item.later(item::begin);
  }

  void endIfDone() {
    RunStatus status = state.hasFailedItem() ? RunStatus.FAILED : RunStatus.COMPLETED;
    if (state.openItems() > 0
        || !children.isEmpty()
        || state.hasEnded()
        || (hooks != null && !hooks.isDone(status))) {
      return;
    }
    if (values == Values.CHECKED || !state.flow().schemas().checksValues()) {
      halt(status, null);
    } else if (values == Values.UNCHECKED) {
      values = Values.BEING_CHECKED;
      add(new Action.CheckValues(this));
    }
  }

  private void stop(RunStatus status, @Nullable String reason, @Nullable String by) {
    items.values().forEach(ItemMachine::cancel);
    if (hooks != null) {
      hooks.cancel();
    }
    scheduler().countItems(-items.size());
    items.clear();
    ready.clear();
    List.copyOf(children).forEach(child -> child.stop(status, reason, by));
    record(new RunEvent.Completed(now(), status, reason, by));
    add(new Action.EndRun(this));
    List.copyOf(waits).forEach(CallPermit.Wait::end);
    if (parent != null) {
      parent.children.remove(this);
      parent.childEnded(state);
    }
  }

  private void childEnded(RunState child) {
    StepRef step = requireNonNull(child.spec().parent()).step();
    RunFailure error = child.details().error();
    RunFailure swallowed = child.details().swallowed();
    ItemMachine item = items.get(step.item());
    if (error != null && item != null) {
      item.failures().subflowFailed(step, error.place());
    }
    if (swallowed != null && !step.isHook()) {
      summary()
          .noteSwallowed(
              new RpcError(swallowed.code(), swallowed.message(), null),
              step.item(),
              ItemFailures.under(step, swallowed.place()));
    }
  }

  Permits permits() {
    return permits;
  }

  void record(RunEvent event) {
    long pendingBytes = state.pendingBytes();
    tree.outbox.record(state, event);
    // A root's results stay until its caller has them, and a subflow's move to its parent's step.
    long held = state.hasEnded() && parent != null ? 0 : context().memory().heldBy(state);
    scheduler().hold(held - stateBytes);
    stateBytes = held;
    if (state.pendingBytes() < pendingBytes) {
      scheduler().offer(this);
    }
    if (hooks != null) {
      hooks.catchUp();
    }
  }

  void add(Action action) {
    tree.outbox.add(action);
  }

  Scheduler scheduler() {
    return tree.scheduler;
  }

  MachineContext context() {
    return tree.context;
  }

  long now() {
    return tree.context.clock().millis();
  }
}
