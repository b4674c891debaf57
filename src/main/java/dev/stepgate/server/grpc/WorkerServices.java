package dev.stepgate.server.grpc;

import static java.util.Objects.requireNonNullElse;

import dev.stepgate.async.Offload;
import dev.stepgate.component.Callbacks;
import dev.stepgate.component.Origin;
import dev.stepgate.component.Requester;
import dev.stepgate.engine.query.RunQueries;
import dev.stepgate.engine.support.EngineErrors;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.json.JsonWriter;
import dev.stepgate.protocol.ErrorName;
import dev.stepgate.protocol.RunIds;
import dev.stepgate.protocol.RunReplies;
import dev.stepgate.protocol.RunReport;
import dev.stepgate.protocol.RuntimeMethod;
import dev.stepgate.pull.Completion;
import dev.stepgate.pull.TaskQueues;
import dev.stepgate.server.services.RunMessages;
import dev.stepgate.server.services.ServiceCall;
import dev.stepgate.store.RunDetails;
import dev.stepgate.store.RunRow;
import dev.stepgate.telemetry.Tracing;
import io.vertx.core.Future;
import io.vertx.core.net.HostAndPort;
import java.util.List;
import java.util.UUID;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/** {@code TasksService} and {@code OrchestratorService}. */
record WorkerServices(
    TaskQueues tasks,
    Callbacks runtime,
    RunQueries runs,
    Tracing tracing,
    Supplier<WorkerListenerSettings> settings) {
  // Every task gets two of these answers, so they are kept as protobuf: a field's number times 8,
  // and then its value. Field 1 is `should_abort`, and field 2 `status`.
  private static final byte[] IN_PROGRESS = {2 << 3, 1};
  private static final byte[] ALREADY_CLAIMED = {1 << 3, 1, 2 << 3, 2};
  private static final byte[] EMPTY = {};

  /**
   * The stream ends only with a refusal: after an OK, a Python worker would exit at the next
   * failure.
   */
  Future<Void> pull(GrpcCall call) {
    ServiceCall request = call.service();
    WorkerStream stream = new WorkerStream(call, callbackAddress(call));
    Runnable ended = tasks.connect(request.text("queueName"), request.text("workerId"), stream);
    return stream.ended().andThen(either -> ended.run());
  }

  /** A task lives at the replica that sent it, whichever owns its run now. */
  Future<Void> owner(GrpcCall call) {
    return runs.summary(call.service().runId())
        .compose(
            run ->
                call.answer(
                    Json.object().put("orchestratorServiceUrl", callbackAddress(call)).build()));
  }

  private String callbackAddress(GrpcCall call) {
    String configured = settings.get().url();
    HostAndPort authority = call.http().authority();
    if (configured != null) {
      return configured;
    }
    return authority.host()
        + ":"
        + (authority.port() < 0 ? call.http().localAddress().port() : authority.port());
  }

  Future<Void> heartbeat(GrpcCall call) {
    return tasks
        .heartbeat(call.service().text("taskId"), call.service().text("workerId"))
        .compose(isOwn -> call.answer(isOwn ? IN_PROGRESS : ALREADY_CLAIMED));
  }

  Future<Void> complete(GrpcCall call) {
    return tasks
        .complete(call.service().text("taskId"), completion(call.service()))
        .compose(taken -> call.answer(EMPTY));
  }

  private static Completion completion(ServiceCall call) {
    if (call.request().raw("response") != null) {
      return new Completion.Output(
          requireNonNullElse(call.part("response").request().raw("output"), Json.NULL));
    } else if (call.request().raw("error") != null) {
      ServiceCall error = call.part("error");
      return new Completion.Failed(
          ErrorName.numbered(requireNonNullElse(error.count("code"), 0))
              .error(error.text("message"), error.request().optional("data")));
    } else if (call.request().raw("listComponents") != null) {
      return new Completion.Listed(call.part("listComponents").list("components"));
    }
    throw new JsonException("a completion needs a `response`, an `error` or `list_components`");
  }

  Future<Json> submitRun(ServiceCall call) {
    ServiceCall run = call.part("runRequest");
    if (run.request().optional("variables") != null) {
      throw new JsonException("a subflow takes no `variables`; pass them in its input");
    }
    JsonWriter params =
        waiting(run)
            .put("flowId", run.contentId("flowId"))
            .put("inputs", Json.array(run.list("input")))
            .put("maxConcurrency", run.request().optional("maxConcurrency"))
            .put("overrides", run.request().optional("overrides"))
            .put("subflowKey", call.request().optional("subflowKey"));
    return callBack(call, RuntimeMethod.SUBMIT_RUN, params.build());
  }

  Future<Json> getRun(ServiceCall call) {
    Json params =
        waiting(call)
            .put("runId", call.runId().toString())
            .put("includeResults", call.request().flag("includeResults"))
            .build();
    return call.text("rootRunId").isEmpty()
        ? requireNoTeam(call.runId()).compose(run -> callBack(call, RuntimeMethod.GET_RUN, params))
        : callBack(call, RuntimeMethod.GET_RUN, params);
  }

  /** A worker has no token, so only a task can show that it works for a team. */
  private Future<RunRow> requireNoTeam(UUID runId) {
    return runs.find(runId)
        .map(
            found ->
                found
                    .filter(run -> run.details().team() == null)
                    .orElseThrow(() -> EngineErrors.unknownRun(runId)));
  }

  private static JsonWriter waiting(ServiceCall call) {
    return Json.object()
        .put("wait", call.request().flag("wait"))
        .put("timeoutSecs", call.timeout().toSeconds());
  }

  /**
   * Serves the request as the JSON-RPC callback that it stands for, so it is counted and traced
   * like one. Its {@code root_run_id} is the id of the task that asks. Without one, a new run is a
   * root run.
   */
  private Future<Json> callBack(ServiceCall call, RuntimeMethod method, Json params) {
    String task = call.text("rootRunId");
    Future<Json> answered =
        task.isEmpty()
            ? runtime.answer(outsideTask(call), method.wireName(), params)
            : tasks.callBack(task, method, params, call.memory(), call.passedOn());
    return answered.compose(
        status ->
            Offload.sized(status.size(), () -> RunReplies.readRunStatus(status))
                .compose(
                    report ->
                        runs.find(report.runId())
                            .compose(
                                row ->
                                    Offload.sized(
                                        status.size(),
                                        () ->
                                            subflow(
                                                report,
                                                row.orElse(null),
                                                call.isByCompletion())))));
  }

  private Requester outsideTask(ServiceCall call) {
    Origin origin = new Origin.Request(call.caller(), "workers", RunIds.random(), null, null, null);
    return new Requester(
        origin,
        tracing.extract(Tracing.reading(call.headers())),
        call.departure(),
        call.memory(),
        call.passedOn());
  }

  /** The row is only for the run's place in its tree; it may be newer than the report. */
  private static Json subflow(RunReport run, @Nullable RunRow row, boolean byCompletion) {
    RunRow summary =
        new RunRow(
            run.runId(),
            row == null ? run.runId() : row.rootRunId(),
            row == null ? null : row.parentRunId(),
            0,
            run.flowId(),
            run.flowName(),
            null,
            run.createdAt(),
            row == null ? 0 : row.createdSequence(),
            run.status(),
            run.items(),
            run.completedAt(),
            null,
            null,
            RunDetails.NONE);
    return RunMessages.results(
            requireNonNullElse(run.results(), List.of()),
            byCompletion,
            RunMessages.summary(summary, Json.object()))
        .build();
  }
}
