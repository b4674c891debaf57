package dev.stepgate.engine.resume;

import static java.util.Objects.requireNonNull;

import dev.stepgate.async.Offload;
import dev.stepgate.component.Caller;
import dev.stepgate.engine.journal.Program;
import dev.stepgate.engine.journal.Resumption;
import dev.stepgate.engine.journal.RunSpec;
import dev.stepgate.engine.journal.RunState;
import dev.stepgate.engine.journal.Secrets;
import dev.stepgate.engine.journal.StepRef;
import dev.stepgate.engine.query.JournalReader;
import dev.stepgate.engine.query.ResultTrimmer;
import dev.stepgate.engine.query.RunQueries;
import dev.stepgate.engine.support.StateConflict;
import dev.stepgate.flow.read.Overrides;
import dev.stepgate.json.Json;
import dev.stepgate.memory.Reservation;
import dev.stepgate.protocol.FlowResult;
import dev.stepgate.protocol.Limits;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RunStatus;
import dev.stepgate.store.RunRow;
import io.vertx.core.Future;
import java.util.Map;
import java.util.UUID;
import org.jspecify.annotations.Nullable;

/** Works out which results a new run keeps from the failed run that it resumes. */
public record ResumePlanner(
    RunQueries runs, JournalReader journals, Limits limits, long maxKeptBytes) {

  /** The new run's spec. {@code overrides} follow those that the failed run had. */
  public Future<RunSpec> spec(
      UUID runId, @Nullable Json overrides, Caller caller, Reservation memory) {
    return runs.summary(runId)
        .compose(
            run -> {
              if (run.depth() > 0) {
                throw new StateConflict(
                    "a subflow cannot be resumed by itself; resume its root run "
                        + run.rootRunId());
              } else if (run.status() == RunStatus.RUNNING || run.status() == RunStatus.COMPLETED) {
                throw new StateConflict(
                    "the run is "
                        + run.status().wireName()
                        + "; only one that failed or was cancelled can be resumed");
              }
              return memory.reading(() -> spec(run, overrides, caller, memory));
            });
  }

  private Future<RunSpec> spec(
      RunRow run, @Nullable Json overrides, Caller caller, Reservation memory) {
    StepResults results = new StepResults(maxKeptBytes);
    ResultTrimmer trimming = new ResultTrimmer(0);
    return journals
        .replay(
            run,
            event -> {
              memory.require(results.note(event));
              return trimming.trim(event);
            },
            memory)
        .compose(
            replay ->
                Offload.always(
                    () -> spec(replay, results.all(), Overrides.read(overrides), caller)));
  }

  private RunSpec spec(
      JournalReader.Replay replay,
      Map<StepRef, FlowResult> results,
      Overrides patches,
      Caller caller) {
    RunState failed = replay.state();
    if (failed == null) {
      throw new StateConflict(
          "the run cannot be resumed: " + RpcError.describe(requireNonNull(replay.obstacle())));
    }
    RunSpec before = failed.spec();
    Program old = before.program();
    Program program =
        Program.of(
            old.flowId(), old.written(), Overrides.read(old.overrides()).then(patches).toJson());
    Map<StepRef, FlowResult> kept =
        new KeptResults(failed, program.flow(), patches.steps(), results).select();
    return new RunSpec(
        program,
        before.inputs(),
        before.variables(),
        before.maxConcurrency(),
        null,
        before.secrets().and(Secrets.of(program.flow(), before.variables(), limits)),
        new Resumption(failed.id(), kept),
        caller,
        before.labels());
  }
}
