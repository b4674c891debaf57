package dev.stepgate.engine.machine;

import static java.util.Objects.requireNonNull;
import static java.util.Objects.requireNonNullElse;

import dev.stepgate.engine.journal.Program;
import dev.stepgate.engine.journal.RunEvent;
import dev.stepgate.engine.journal.RunSpec;
import dev.stepgate.engine.journal.RunState;
import dev.stepgate.engine.journal.Vault;
import dev.stepgate.protocol.ItemCounts;
import dev.stepgate.protocol.RunStatus;
import dev.stepgate.store.RunRow;
import java.time.Instant;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.UUID;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/**
 * A root run and the runs under it, which share one journal and one {@code maxConcurrency}. Its
 * owner tells it, its runs and their tasks what happens, and then calls {@link #turn}.
 */
public final class TreeMachine {
  private static final int DEFAULT_CONCURRENCY = 10;

  /** Bounds a turn, so that neither its commit nor its time on the event loop grows too large. */
  private static final int STARTS_PER_TURN = 256;

  final MachineContext context;
  final Outbox outbox;
  final Scheduler scheduler;
  private final RunMachine root;

  private TreeMachine(MachineContext context, Outbox outbox, RunState state) {
    Permits permits =
        new Permits(null, requireNonNullElse(state.spec().maxConcurrency(), DEFAULT_CONCURRENCY));
    this.context = context;
    this.outbox = outbox;
    this.scheduler = new Scheduler(permits);
    this.root = new RunMachine(this, null, state, permits);
  }

  /** A new tree; {@code seal} encrypts its journal. */
  public static TreeMachine start(
      MachineContext context,
      @Nullable Vault seal,
      UUID id,
      @Nullable String key,
      RunEvent.Created created) {
    RunState state = new RunState(newRow(id, null, key, created, 0), created);
    TreeMachine tree = new TreeMachine(context, new Outbox(0, seal), state);
    tree.root.record(created);
    tree.root.begin();
    return tree;
  }

  /**
   * Rebuilds a tree from its journal, after a recovery.
   *
   * @param open the runs that have not ended, each after its parent
   * @param eachRun is given each of them
   */
  public static TreeMachine restore(
      MachineContext context,
      @Nullable Vault seal,
      long nextSequence,
      List<RunState> open,
      Consumer<RunMachine> eachRun) {
    TreeMachine tree = new TreeMachine(context, new Outbox(nextSequence, seal), open.get(0));
    Map<UUID, RunMachine> runs = new LinkedHashMap<>(Map.of(tree.root.id(), tree.root));
    for (RunState state : open.subList(1, open.size())) {
      RunMachine parent = requireNonNull(runs.get(state.summary().parentRunId()));
      runs.put(state.id(), tree.child(parent, state));
    }
    for (RunMachine run : runs.values()) {
      eachRun.accept(run);
      run.record(new RunEvent.Recovered(run.now()));
      run.state()
          .gates()
          .forEach(gate -> tree.outbox.listGate(run.state(), gate.event(), gate.sequence()));
    }
    for (RunMachine run : runs.values()) {
      if (!run.state().hasEnded()) {
        run.begin();
      }
    }
    return tree;
  }

  public RunMachine root() {
    return root;
  }

  public RunMachine startChild(
      RunMachine parent, UUID id, @Nullable String key, RunEvent.Created created) {
    RunRow row = newRow(id, parent.state().summary(), key, created, outbox.nextSequence());
    RunMachine child = child(parent, new RunState(row, created));
    child.record(created);
    child.begin();
    return child;
  }

  /**
   * Starts whatever can start, and returns the new events and actions. Call it until they are
   * empty.
   */
  public Turn turn() {
    if (!scheduler.advance(STARTS_PER_TURN)) {
      outbox.add(new Action.Yield());
    }
    return outbox.take();
  }

  /** As {@link #turn}, for a tree that must not grow: it starts and evaluates nothing. */
  public Turn turnWithoutStarting() {
    return outbox.take();
  }

  /** About how much memory its runs and their steps hold. */
  public long heldBytes() {
    return scheduler.heldBytes();
  }

  /** The calls in flight, without those that only wait for a run. */
  public int activeCalls() {
    return root.permits().used();
  }

  /**
   * While paused, the root starts no step. Subflows continue, since calls in flight may wait for
   * them.
   */
  public void pause(boolean paused) {
    if (scheduler.pauseRoot(paused)) {
      scheduler.offer(root);
    }
  }

  public boolean hasCallsInFlight() {
    return scheduler.calls() > 0;
  }

  private RunMachine child(RunMachine parent, RunState state) {
    Integer own = state.spec().maxConcurrency();
    Permits permits = own == null ? parent.permits() : new Permits(parent.permits(), own);
    return new RunMachine(this, parent, state, permits);
  }

  private static RunRow newRow(
      UUID id,
      @Nullable RunRow parent,
      @Nullable String key,
      RunEvent.Created created,
      long sequence) {
    RunSpec spec = created.spec();
    Program program = spec.program();
    int items = spec.inputs().size();
    return new RunRow(
        id,
        parent == null ? id : parent.rootRunId(),
        parent == null ? null : parent.runId(),
        parent == null ? 0 : parent.depth() + 1,
        program.flowId(),
        program.flow().name(),
        key,
        Instant.ofEpochMilli(created.at()),
        sequence,
        RunStatus.RUNNING,
        new ItemCounts(items, 0, items, 0, 0),
        null,
        null,
        null,
        spec.details());
  }
}
