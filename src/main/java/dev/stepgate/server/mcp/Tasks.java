package dev.stepgate.server.mcp;

import static java.util.Objects.requireNonNull;
import static java.util.Objects.requireNonNullElse;

import dev.stepgate.json.Json;
import dev.stepgate.json.JsonWriter;
import dev.stepgate.mcp.wire.Capabilities;
import dev.stepgate.mcp.wire.Mcp;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcException;
import dev.stepgate.protocol.RunStatus;
import dev.stepgate.store.RunRow;
import io.vertx.core.Future;
import java.time.Instant;
import java.util.Map;
import java.util.UUID;

/** The methods {@code tasks/*}. A task is a view of its run, and its id holds all else about it. */
record Tasks(Runs runs) {
  static final Capabilities NEEDED = Capabilities.NONE.withTasks(true);

  private static final String PURPOSE = "task";
  private static final int POLL_MILLIS = 1000;

  /** The result that hands a committed run to the client. */
  static Json handle(McpRequest request, Tool tool, RunRow run) {
    String id =
        request.seals.seal(
            PURPOSE,
            request.caller(),
            Json.object().put("run", run.runId().toString()).put("tool", tool.name()),
            null);
    return task(Json.object().put("resultType", "task"), id, run, "working", run.createdAt())
        .build();
  }

  private static JsonWriter task(
      JsonWriter out, String id, RunRow run, String status, Instant updated) {
    return out.put("taskId", id)
        .put("status", status)
        .put("createdAt", run.createdAt().toString())
        .put("lastUpdatedAt", updated.toString())
        .put("ttlMs", Json.NULL)
        .put("pollIntervalMs", POLL_MILLIS)
        .put("_meta", Results.runMeta(run.runId()));
  }

  Future<Json> get(McpRequest request) {
    return runOf(request)
        .compose(
            run ->
                run.status().hasEnded()
                    ? ended(request, run)
                    : runs.progressOf(run, request.caller())
                        .map(
                            progress -> {
                              Map<String, Json> questions = progress.questions();
                              return view(
                                      request,
                                      run,
                                      questions.isEmpty() ? "working" : "input_required",
                                      Instant.ofEpochMilli(progress.updatedAt()))
                                  .put("statusMessage", progress.statusMessage())
                                  .put(
                                      "inputRequests",
                                      questions.isEmpty() ? null : Json.object(questions))
                                  .build();
                            }));
  }

  private static JsonWriter view(McpRequest request, RunRow run, String status, Instant updated) {
    return task(
        Results.complete(request.client), request.params.string("taskId"), run, status, updated);
  }

  private Future<Json> ended(McpRequest request, RunRow run) {
    Instant at = requireNonNullElse(run.completedAt(), run.createdAt());
    if (run.status() == RunStatus.CANCELLED) {
      return Future.succeededFuture(view(request, run, "cancelled", at).build());
    }
    return runs.engine()
        .views()
        .withResults(run, request.reply)
        .compose(
            ended ->
                Runs.resultOf(request, ended)
                    .map(
                        result -> view(request, run, "completed", at).put("result", result).build())
                    .recover(
                        failure ->
                            failure instanceof RpcException failed
                                ? Future.succeededFuture(
                                    view(request, run, "failed", at)
                                        .put("statusMessage", failed.error().message())
                                        .put("error", failed.error().toJson())
                                        .build())
                                : Future.failedFuture(failure)));
  }

  Future<Json> update(McpRequest request) {
    return runOf(request)
        .compose(
            run ->
                runs.progressOf(run, request.caller())
                    .compose(
                        progress ->
                            runs.answerAll(
                                run.runId(),
                                progress,
                                request.params.optionalObject("inputResponses"),
                                request.caller())))
        .map(
            verdicts -> {
              for (Runs.Verdict verdict : verdicts) {
                if (verdict instanceof Runs.Unfit unfit) {
                  throw new RpcException(ErrorCodes.INVALID_PARAMS, "invalidAnswer", unfit.why());
                }
              }
              return Results.complete(request.client).build();
            });
  }

  Future<Json> cancel(McpRequest request) {
    return runOf(request)
        .compose(run -> runs.cancel(run.runId(), request.caller()))
        .map(Results.complete(request.client).build());
  }

  private Future<RunRow> runOf(McpRequest request) {
    if (!request.client.capabilities().tasks()) {
      throw Results.missing(NEEDED);
    }
    String id = request.params.string("taskId");
    Json facts = request.seals.open(PURPOSE, request.caller(), id);
    String run = Mcp.text(facts, "run");
    if (run == null || !request.maySee(requireNonNull(Mcp.text(facts, "tool")), true)) {
      throw Results.unknown("task", id);
    }
    return runs.engine()
        .runs()
        .seenBy(request.caller())
        .find(UUID.fromString(run))
        .map(found -> found.orElseThrow(() -> Results.unknown("task", id)));
  }
}
