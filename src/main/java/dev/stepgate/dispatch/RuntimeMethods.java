package dev.stepgate.dispatch;

import static java.util.Objects.requireNonNullElse;

import dev.stepgate.component.Callbacks;
import dev.stepgate.component.Requester;
import dev.stepgate.component.Subflows;
import dev.stepgate.json.ContentId;
import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcException;
import dev.stepgate.protocol.RunIds;
import dev.stepgate.protocol.RunReplies;
import dev.stepgate.protocol.RunReport;
import dev.stepgate.protocol.RuntimeMethod;
import dev.stepgate.store.Blob;
import dev.stepgate.store.BlobStore;
import dev.stepgate.store.BlobType;
import io.vertx.core.Future;
import java.time.Duration;
import java.util.List;
import java.util.UUID;
import org.jspecify.annotations.Nullable;

/**
 * Answers the runtime's methods from Stepgate's own store and engine, for workers and callers
 * alike.
 */
public final class RuntimeMethods implements Callbacks {
  private final BlobStore blobs;
  private final Subflows subflows;

  public RuntimeMethods(BlobStore blobs, Subflows subflows) {
    this.blobs = blobs;
    this.subflows = subflows;
  }

  @Override
  public Future<Json> answer(Requester requester, String name, Json params) {
    RuntimeMethod method = RuntimeMethod.named(name);
    if (method == null) {
      return Future.failedFuture(RuntimeMethod.unknown(name));
    }
    try {
      Fields fields = Fields.of(params, "params");
      return switch (method) {
        case PUT_BLOB -> putBlob(requester, fields);
        case GET_BLOB -> getBlob(requester, fields);
        case EVALUATE_FLOW -> evaluate(requester, fields);
        case GET_METADATA -> metadata(fields);
        case SUBMIT_BATCH ->
            subflows
                .submit(
                    requester,
                    new Subflows.Submission(
                        stored(fields, "flow_id"),
                        fields.list("inputs"),
                        fields.optionalInt("max_concurrency", 1),
                        null,
                        null))
                .map(RunReplies::batchSubmitted);
        case GET_BATCH ->
            read(
                    requester,
                    RunIds.parse(fields.string("batch_id")),
                    fields,
                    fields.flag("include_results"))
                .map(RunReplies::batch);
        case SUBMIT_RUN -> submitRun(requester, fields);
        case GET_RUN -> getRun(requester, fields);
      };
    } catch (JsonException e) {
      return Future.failedFuture(e);
    }
  }

  private Future<Json> putBlob(Requester requester, Fields params) {
    Json data = params.required("data");
    BlobType type = BlobType.read(params.optionalString("blob_type"));
    return blobs
        .putJson(data, type, requester.origin().keptRun())
        .map(id -> Json.object().put("blob_id", id).build());
  }

  private Future<Json> getBlob(Requester requester, Fields params) {
    String id = ContentId.bare(params.string("blob_id"));
    return blobs
        .get(id, requester.origin().keptRun(), requester.answer())
        .map(
            found -> {
              Blob blob =
                  found.orElseThrow(
                      () ->
                          new RpcException(
                              ErrorCodes.NOT_FOUND, "unknownBlob", "there is no blob " + id));
              if (blob.type() == BlobType.BINARY) {
                throw new RpcException(
                    ErrorCodes.INVALID_VALUE,
                    "binaryBlob",
                    "blob "
                        + id
                        + " is binary; read it from the blob API as application/octet-stream");
              }
              return Json.object()
                  .put("blob_type", blob.type().wireName())
                  .put("data", blob.json())
                  .build();
            });
  }

  private Future<Json> evaluate(Requester requester, Fields params) {
    Json inline = params.optionalObject("flow");
    Subflows.Source flow =
        inline != null ? new Subflows.Source.Inline(inline) : stored(params, "flow_id");
    Json input = requireNonNullElse(params.raw("input"), Json.NULL);
    return subflows
        .run(requester, new Subflows.Submission(flow, List.of(input), null, null, null), null)
        .map(RunReplies::evaluation);
  }

  private Future<Json> metadata(Fields params) {
    return subflows
        .metadata(ContentId.bare(params.string("flow_id")), params.optionalString("step_id"))
        .map(
            metadata ->
                Json.object()
                    .put("flow_metadata", metadata.flow())
                    .put("step_metadata", metadata.step())
                    .build());
  }

  private Future<Json> submitRun(Requester requester, Fields params) {
    Subflows.Submission submission =
        new Subflows.Submission(
            stored(params, "flowId"),
            params.list("inputs"),
            params.optionalInt("maxConcurrency", 1),
            params.optionalObject("overrides"),
            params.optionalString("subflowKey"));
    boolean wait = params.flag("wait");
    Duration timeout = timeout(params);
    return (wait
            ? subflows.run(requester, submission, timeout)
            : subflows.submit(requester, submission))
        .map(run -> RunReplies.runStatus(run, false));
  }

  private Future<Json> getRun(Requester requester, Fields params) {
    String order = requireNonNullElse(params.optionalString("resultOrder"), "by_index");
    if (!order.equals("by_index") && !order.equals("by_completion")) {
      throw new JsonException("`resultOrder` must be by_index or by_completion");
    }
    return read(
            requester, RunIds.parse(params.string("runId")), params, params.flag("includeResults"))
        .map(run -> RunReplies.runStatus(run, order.equals("by_completion")));
  }

  private Future<RunReport> read(
      Requester requester, UUID runId, Fields params, boolean withResults) {
    return params.flag("wait")
        ? subflows.await(requester, runId, timeout(params), withResults)
        : subflows.report(requester, runId, withResults);
  }

  /** The wait's timeout. Workers' SDKs never send one; the wait then lasts as long as the call. */
  private static @Nullable Duration timeout(Fields params) {
    Integer seconds = params.optionalInt("timeoutSecs", 0);
    return seconds == null ? null : Duration.ofSeconds(seconds);
  }

  private static Subflows.Source stored(Fields params, String name) {
    return new Subflows.Source.Stored(ContentId.bare(params.string(name)));
  }
}
