package dev.stepgate.engine.live;

import static java.util.Objects.requireNonNull;
import static java.util.Objects.requireNonNullElse;

import dev.stepgate.component.Origin;
import dev.stepgate.engine.journal.EventBatch;
import dev.stepgate.engine.journal.RunState;
import dev.stepgate.engine.machine.RunMachine;
import dev.stepgate.engine.machine.Task;
import dev.stepgate.engine.support.EngineErrors;
import dev.stepgate.protocol.FlowResult;
import dev.stepgate.protocol.RunStatus;
import dev.stepgate.store.JournalEntry;
import dev.stepgate.telemetry.Trace;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.UUID;
import org.jspecify.annotations.Nullable;

/** The open runs of one tree and their steps under way, as requests and actions look them up. */
public final class ActiveRuns {
  /** A run that holds less is not what fills the heap, and new ones are refused by then. */
  private static final int UNCOUNTED_BYTES = 16 << 10;

  private static final long HEAP = Runtime.getRuntime().maxMemory();

  /** Results this large are copied on their way in, for which more of the heap must stay free. */
  private static final long LARGE_RESULT_BYTES = HEAP / 256;

  private final LiveTrees trees;
  private final RunMeters meters;
  private final LiveStep.Factory stepFactory;
  private final boolean isDurable;
  private final LiveTree tree;
  private final Map<UUID, LiveRun> runs = new HashMap<>(2);
  private final Map<String, LiveRun> byKey = new HashMap<>(0);
  private final Map<UUID, Long> heldBytes = new HashMap<>(0);
  private final Map<Task, LiveStep> steps = new HashMap<>(2);

  ActiveRuns(
      LiveTrees trees,
      RunMeters meters,
      LiveStep.Factory stepFactory,
      boolean isDurable,
      LiveTree tree) {
    this.trees = trees;
    this.meters = meters;
    this.stepFactory = stepFactory;
    this.isDurable = isDurable;
    this.tree = tree;
  }

  public LiveRun add(RunMachine run, Trace span) {
    LiveRun live = LiveRun.of(run, span);
    runs.put(run.id(), live);
    if (live.created().key() != null) {
      byKey.put(live.created().key(), live);
    }
    meters.countActive(1);
    // What a recovered run brings along is not growth.
    trees.hold(recount(run.id(), live));
    return live;
  }

  public @Nullable LiveRun run(UUID runId) {
    return runs.get(runId);
  }

  @Nullable LiveRun runWithKey(String key) {
    return byKey.get(key);
  }

  int runCount() {
    return runs.size();
  }

  /** The step that a request comes from; throws if its attempt is over. */
  LiveStep calling(Origin.Step origin) {
    LiveStep step = findCalling(origin);
    if (step == null) {
      throw EngineErrors.cancelled();
    }
    return step;
  }

  @Nullable LiveStep findCalling(Origin.Step origin) {
    LiveRun run = runs.get(origin.runId());
    Task task =
        run == null ? null : run.machine().task(origin.item(), origin.stepId(), origin.part());
    return task != null && task.isCalling() ? steps.get(task) : null;
  }

  /** What is under way for the task, from its first action on. */
  LiveStep step(Task task) {
    return steps.computeIfAbsent(
        task,
        first -> stepFactory.create(tree, task, requireNonNull(runs.get(task.run().id())).span()));
  }

  /** Counts the results that an entry's run holds now, and fails it if they leave no room. */
  void weigh(JournalEntry entry) {
    LiveRun run = runs.get(entry.runId());
    long growth = recount(entry.runId(), run);
    boolean isLarge = hasLargeResult((EventBatch) entry.content());
    trees.hold(growth);
    long limit = isLarge ? HEAP / 2 : HEAP / 4 * 3;
    if (run != null && (growth > 0 || isLarge) && trees.held() > limit) {
      run.machine()
          .halt(
              RunStatus.FAILED,
              "the runs under way hold more inputs and results than this heap allows ("
                  + limit
                  + " bytes); pass large values as blobs, or raise -Xmx");
    }
  }

  // How many results share a commit is chance, so each is judged alone.
  private static boolean hasLargeResult(EventBatch batch) {
    return batch.weight() > LARGE_RESULT_BYTES
        && batch.events().stream()
            .anyMatch(event -> EventBatch.weightOf(event) > LARGE_RESULT_BYTES);
  }

  private void forget(UUID runId) {
    trees.hold(recount(runId, null));
  }

  /** Returns by how much the run's results have grown since they were last counted. */
  private long recount(UUID runId, @Nullable LiveRun run) {
    long bytes = run == null ? 0 : heldBy(run.machine().state());
    long counted = bytes > UNCOUNTED_BYTES ? bytes : 0;
    return counted
        - requireNonNullElse(
            counted == 0 ? heldBytes.remove(runId) : heldBytes.put(runId, counted), 0L);
  }

  private long heldBy(RunState run) {
    return run.pendingBytes() + Math.max(run.resultBytes(), isDurable ? 0 : run.stepResultBytes());
  }

  void endStep(Task task, @Nullable FlowResult result) {
    LiveStep step = steps.remove(task);
    if (step != null) {
      step.end(result);
    }
  }

  void endRun(RunMachine ended) {
    LiveRun run = requireNonNull(runs.remove(ended.id()));
    byKey.remove(run.created().key(), run);
    forget(ended.id());
    meters.countActive(-1);
    run.end();
  }

  /** Aborts every step, and fails those who wait for a run. */
  void loseAll(Throwable cause) {
    List<LiveRun> lost = List.copyOf(runs.values());
    runs.clear();
    List.copyOf(heldBytes.keySet()).forEach(this::forget);
    steps.values().forEach(step -> step.end(null));
    meters.countActive(-lost.size());
    lost.forEach(run -> run.lose(cause));
  }
}
