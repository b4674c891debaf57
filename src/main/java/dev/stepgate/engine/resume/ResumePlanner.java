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
import dev.stepgate.engine.support.Reads;
import dev.stepgate.engine.support.StateConflict;
import dev.stepgate.flow.read.Overrides;
import dev.stepgate.json.Json;
import dev.stepgate.protocol.FlowResult;
import dev.stepgate.protocol.Limits;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RunStatus;
import dev.stepgate.store.RunRow;
import io.vertx.core.Future;
import java.util.Map;
import java.util.UUID;
import org.jspecify.annotations.Nullable;

/** Works out what a new run takes over from a failed one. */
public record ResumePlanner(
    RunQueries runs, JournalReader journals, Reads reads, Limits limits, boolean isDurable) {
  /** On disk the results become one entry, which is copied twice to write it or to read it. */
  private static final long MAX_STORED_BYTES =
      Math.min(Runtime.getRuntime().maxMemory() / 10, 1L << 30);

  /** The new run's spec. {@code overrides} follow those that the failed run had. */
  public Future<RunSpec> spec(UUID runId, @Nullable Json overrides, Caller caller) {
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
              return reads.inTurn(() -> spec(run, overrides, caller));
            });
  }

  private Future<RunSpec> spec(RunRow run, @Nullable Json overrides, Caller caller) {
    StepResults results = new StepResults(isDurable ? MAX_STORED_BYTES : Long.MAX_VALUE);
    ResultTrimmer trimming = new ResultTrimmer(0);
    return journals
        .replay(
            run,
            event -> {
              results.note(event);
              return trimming.trim(event);
            })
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
        caller);
  }
}
