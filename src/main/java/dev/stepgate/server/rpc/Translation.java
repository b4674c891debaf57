package dev.stepgate.server.rpc;

import static java.util.Objects.requireNonNullElse;

import dev.stepgate.async.Offload;
import dev.stepgate.component.BlobApi;
import dev.stepgate.component.Callbacks;
import dev.stepgate.component.Requester;
import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonWriter;
import dev.stepgate.protocol.Dialect;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcException;
import dev.stepgate.protocol.RunIds;
import dev.stepgate.protocol.RunReplies;
import dev.stepgate.protocol.RunReport;
import dev.stepgate.protocol.RunStatus;
import dev.stepgate.protocol.RuntimeMethod;
import dev.stepgate.store.BlobType;
import io.vertx.core.Future;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/**
 * Puts callbacks into the caller's dialect, and its answers into the worker's. Stepflow drops a
 * callback that it does not know, which would hang the worker.
 */
final class Translation implements Callbacks {
  /**
   * Stepflow 0.11 ends a wait after five minutes unless told otherwise; older SDKs expect no end.
   */
  private static final Json LONG_WAIT_SECONDS = Json.of(Duration.ofDays(7).toSeconds());

  private final RelayCaller caller;
  private final Callbacks direct;
  private final BlobApi blobApi;

  Translation(RelayCaller caller, Callbacks direct, BlobApi blobApi) {
    this.caller = caller;
    this.direct = direct;
    this.blobApi = blobApi;
  }

  @Override
  public Future<Json> answer(Requester requester, String name, Json params) {
    RuntimeMethod method = RuntimeMethod.named(name);
    if (method == null) {
      return direct.answer(requester, name, params);
    }
    // Captured, they would be held until the answer comes.
    return Future.succeededFuture(params)
        .compose(
            given -> {
              Fields fields = Fields.of(given, "params");
              return switch (method) {
                case PUT_BLOB ->
                    putBlob(
                        requester,
                        fields.required("data"),
                        BlobType.read(fields.optionalString("blob_type")));
                case GET_BLOB -> getBlob(requester, fields.string("blob_id"));
                case GET_METADATA ->
                    getBlob(requester, fields.string("flow_id"))
                        .map(blob -> metadata(blob, fields.optionalString("step_id")));
                case EVALUATE_FLOW -> evaluate(requester, fields);
                case SUBMIT_BATCH ->
                    submit(
                            requester,
                            fields,
                            fields.required("flow_id"),
                            fields.required("inputs"),
                            false)
                        .map(RunReplies::batchSubmitted);
                case GET_BATCH -> getBatch(requester, fields);
                case SUBMIT_RUN, GET_RUN -> runs(requester, method, given);
              };
            });
  }

  @Override
  public void notice(String method, Json params) {
    direct.notice(method, params);
  }

  private Future<Json> putBlob(Requester requester, Json written, BlobType type) {
    return Offload.sized(
            written.size(),
            () -> type == BlobType.FLOW ? OlderReferences.rewritten(written) : written)
        .compose(
            data -> {
              return isCamel()
                  ? blobApi.put(blobApiUrl(), data, type.wireName(), requester.cancellation())
                  : direct.answer(
                      requester,
                      RuntimeMethod.PUT_BLOB.wireName(),
                      Json.object().put("data", data).put("blob_type", type.wireName()).build());
            });
  }

  private Future<Json> getBlob(Requester requester, String id) {
    return isCamel()
        ? blobApi.get(blobApiUrl(), id, requester.cancellation())
        : direct.answer(
            requester, RuntimeMethod.GET_BLOB.wireName(), Json.object().put("blob_id", id).build());
  }

  private static Json metadata(Json blob, @Nullable String stepId) {
    Fields flow = Fields.of(Fields.of(blob, "result").required("data"), "flow");
    JsonWriter out =
        Json.object()
            .put(
                "flow_metadata",
                requireNonNullElse(flow.optionalObject("metadata"), Json.EMPTY_OBJECT));
    for (Json json :
        stepId == null || flow.optional("steps") == null ? List.<Json>of() : flow.list("steps")) {
      Fields step = Fields.of(json, "steps");
      if (step.string("id").equals(stepId)) {
        return out.put(
                "step_metadata",
                requireNonNullElse(step.optionalObject("metadata"), Json.EMPTY_OBJECT))
            .build();
      }
    }
    return out.build();
  }

  private Future<Json> evaluate(Requester requester, Fields params) {
    Json inline = params.optionalObject("flow");
    Future<Json> flowId =
        inline == null
            ? Future.succeededFuture(params.required("flow_id"))
            : putBlob(requester, inline, BlobType.FLOW)
                .map(stored -> Fields.of(stored, "result").required("blob_id"));
    Json inputs = Json.array(List.of(requireNonNullElse(params.raw("input"), Json.NULL)));
    return flowId
        .compose(id -> submit(requester, params, id, inputs, true))
        .map(RunReplies::evaluation);
  }

  private Future<RunReport> submit(
      Requester requester, Fields old, Json flowId, Json inputs, boolean wait) {
    Json params =
        Json.object()
            .put("flowId", flowId)
            .put("inputs", inputs)
            .put("wait", wait)
            .put("maxConcurrency", old.optional("max_concurrency"))
            .put("observability", old.optional("observability"))
            .build();
    return runs(requester, RuntimeMethod.SUBMIT_RUN, params).map(RunReplies::readRunStatus);
  }

  private Future<Json> getBatch(Requester requester, Fields old) {
    Json params =
        Json.object()
            .put("runId", old.string("batch_id"))
            .put("wait", old.flag("wait"))
            .put("includeResults", old.flag("include_results"))
            .put("observability", old.optional("observability"))
            .build();
    return runs(requester, RuntimeMethod.GET_RUN, params)
        .map(status -> RunReplies.batch(RunReplies.readRunStatus(status)));
  }

  private Future<Json> runs(Requester requester, RuntimeMethod method, Json written) {
    Map<String, Json> params = written.members();
    params.values().removeIf(Json::isNull);
    params.computeIfPresent("overrides", (name, overrides) -> overridesForCaller(overrides));
    if (isCamel()) {
      params.putIfAbsent("timeoutSecs", LONG_WAIT_SECONDS);
    }
    if (isCamel() && method == RuntimeMethod.SUBMIT_RUN) {
      params.putIfAbsent("subflowKey", Json.of(RunIds.random().toString()));
    }
    return direct
        .answer(requester, method.wireName(), Json.object(params))
        .map(Translation::statusForWorker);
  }

  /** The 0.9 SDK rejects a null {@code results} and the status {@code recoveryFailed}. */
  private static Json statusForWorker(Json run) {
    if (!run.isObject()) {
      return run;
    }
    Map<String, Json> members = withOlderStatus(run).members();
    members.remove("results", Json.NULL);
    members.computeIfPresent(
        "results",
        (name, items) ->
            items.isArray()
                ? Json.array(items.elements().stream().map(Translation::withOlderStatus).toList())
                : items);
    return Json.object(members);
  }

  private static Json withOlderStatus(Json runOrItem) {
    if (!Json.of(RunStatus.RECOVERY_FAILED.wireName()).equals(runOrItem.get("status"))) {
      return runOrItem;
    }
    Map<String, Json> members = runOrItem.members();
    members.put("status", Json.of(RunStatus.FAILED.wireName()));
    return Json.object(members);
  }

  /** 0.11 wants them under {@code steps} and 0.9 bare; each rejects the other form. */
  private Json overridesForCaller(Json overrides) {
    Json steps = overrides.get("steps");
    Json byStep = steps != null && steps.get("value") == null ? steps : overrides;
    return isCamel() ? Json.object().put("steps", byStep).build() : byStep;
  }

  private String blobApiUrl() {
    if (caller.blobApiUrl() == null) {
      throw new RpcException(
          ErrorCodes.WORKER_ERROR,
          "noBlobApi",
          "the caller has named no blobApiUrl; set gateway.caller.blobApiUrl");
    }
    return caller.blobApiUrl();
  }

  private boolean isCamel() {
    return caller.dialect() == Dialect.CAMEL;
  }
}
