package dev.stepgate.engine.live;

import static java.util.Objects.requireNonNull;

import dev.stepgate.component.Origin;
import dev.stepgate.engine.machine.RunMachine;
import dev.stepgate.engine.machine.Task;
import dev.stepgate.engine.support.EngineErrors;
import dev.stepgate.protocol.FlowResult;
import dev.stepgate.telemetry.Trace;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.UUID;
import org.jspecify.annotations.Nullable;

/** Finds the open runs of one tree, and their steps in progress. */
public final class ActiveRuns {

  private final RunMeters meters;
  private final LiveStep.Factory stepFactory;

  private final LiveTree tree;
  private final Map<UUID, LiveRun> runs = new HashMap<>(2);
  private final Map<String, LiveRun> byKey = new HashMap<>(0);

  private final Map<Task, LiveStep> steps = new HashMap<>(2);

  ActiveRuns(RunMeters meters, LiveStep.Factory stepFactory, LiveTree tree) {

    this.meters = meters;
    this.stepFactory = stepFactory;

    this.tree = tree;
  }

  public LiveRun add(RunMachine run, Trace span) {
    LiveRun live = LiveRun.of(run, span);
    runs.put(run.id(), live);
    if (live.created().key() != null) {
      byKey.put(live.created().key(), live);
    }
    meters.countActive(1);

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

  /** The task's {@link LiveStep}, which is created for its first action. */
  LiveStep step(Task task) {
    return steps.computeIfAbsent(
        task,
        first -> stepFactory.create(tree, task, requireNonNull(runs.get(task.run().id())).span()));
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

    meters.countActive(-1);
    run.end();
  }

  /** Aborts every step, and fails those who wait for a run. */
  void loseAll(Throwable cause) {
    List<LiveRun> lost = List.copyOf(runs.values());
    runs.clear();

    steps.values().forEach(step -> step.end(null));
    meters.countActive(-lost.size());
    lost.forEach(run -> run.lose(cause));
  }
}
