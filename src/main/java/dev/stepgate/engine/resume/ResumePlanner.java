package dev.stepgate.engine.resume;

import static java.util.Objects.requireNonNull;
import static java.util.Objects.requireNonNullElse;

import dev.stepgate.async.Offload;
import dev.stepgate.component.Caller;
import dev.stepgate.engine.journal.Program;
import dev.stepgate.engine.journal.RunSpec;
import dev.stepgate.engine.journal.RunState;
import dev.stepgate.engine.journal.Secrets;
import dev.stepgate.engine.query.JournalReader;
import dev.stepgate.engine.query.RunQueries;
import dev.stepgate.engine.support.EngineErrors;
import dev.stepgate.engine.support.FlowRepository;
import dev.stepgate.engine.support.StateConflict;
import dev.stepgate.flow.read.Overrides;
import dev.stepgate.memory.Reservation;
import dev.stepgate.protocol.Limits;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RunStatus;
import io.vertx.core.Future;
import java.util.UUID;

/** Works out which results a new run keeps from the failed run that it resumes. */
public record ResumePlanner(
    RunQueries runs,
    JournalReader journals,
    FlowRepository flows,
    Limits limits,
    long maxKeptBytes) {
  /** The new run's spec. */
  public Future<RunSpec> spec(
      UUID runId, ResumeRequest request, Caller caller, Reservation memory) {
    return runs.seenBy(caller)
        .summary(runId)
        .compose(
            run -> {
              EngineErrors.requireRoot(run, "resumed");
              if (run.status() == RunStatus.RUNNING || run.status() == RunStatus.COMPLETED) {
                throw new StateConflict(
                    "the run is "
                        + run.status().wireName()
                        + "; only one that failed or was cancelled can be resumed");
              }
              return memory.reading(
                  () -> {
                    Planning planning = new Planning(this, memory);
                    return planning
                        .replay(run)
                        .compose(past -> spec(past, request, caller, planning));
                  });
            });
  }

  private Future<RunSpec> spec(
      Planning.Past past, ResumeRequest request, Caller caller, Planning planning) {
    RunState failed = past.replay().state();
    if (failed == null) {
      throw new StateConflict(
          "the run cannot be resumed: "
              + RpcError.describe(requireNonNull(past.replay().obstacle())));
    }
    RunSpec before = failed.spec();
    Future<Program> written =
        request.flowId() == null
            ? Future.succeededFuture(before.program())
            : flows.forRoot(request.flowId(), null);
    Future<Overrides> patches = Offload.always(() -> Overrides.read(request.overrides()));
    return Future.all(written, patches)
        .compose(
            both ->
                Offload.always(
                    () ->
                        Program.of(
                            written.result().flowId(),
                            written.result().written(),
                            Overrides.read(before.program().overrides())
                                .then(patches.result())
                                .toJson())))
        .compose(
            program ->
                planning
                    .keep(
                        past,
                        program.flow(),
                        patches.result().steps(),
                        requireNonNullElse(request.keepSubflowSteps(), program.flow().isStrict()))
                    .compose(
                        kept ->
                            Offload.always(
                                () ->
                                    new RunSpec(
                                        program,
                                        before.inputs(),
                                        before.variables(),
                                        before.maxConcurrency(),
                                        null,
                                        before
                                            .secrets()
                                            .and(
                                                Secrets.of(
                                                    program.flow(), before.variables(), limits)),
                                        kept,
                                        // The run stays with its team, whoever resumes it.
                                        caller.inTeam(before.caller().team()),
                                        before.labels()))));
  }
}
