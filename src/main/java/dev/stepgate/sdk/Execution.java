package dev.stepgate.sdk;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNull;
import static java.util.Objects.requireNonNullElse;

import dev.stepgate.async.Cancellation;
import dev.stepgate.async.EventLoops;
import dev.stepgate.component.BlobApi;
import dev.stepgate.component.Outcome;
import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonWriter;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RpcMessage;
import dev.stepgate.protocol.RuntimeMethod;
import dev.stepgate.protocol.Sse;
import dev.stepgate.transport.Buffers;
import io.vertx.core.Context;
import io.vertx.core.Future;
import io.vertx.core.Vertx;
import io.vertx.core.http.HttpHeaders;
import io.vertx.core.http.HttpServerResponse;
import java.util.Map;
import java.util.UUID;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.atomic.AtomicInteger;
import org.jspecify.annotations.Nullable;

/**
 * One call of a component. The HTTP response is plain JSON unless the component makes a callback;
 * the first one turns it into an event stream.
 */
final class Execution implements CallContext.Orchestrator {

  private final Context loop = requireNonNull(Vertx.currentContext());
  private final RpcMessage.Request request;
  private final HttpServerResponse response;
  private final String instanceId;
  private final Map<Json, CompletableFuture<RpcMessage.Response>> awaited;
  private final BlobApi blobApi;
  private final @Nullable String blobApiUrl;
  private final Values values;
  private final Json observability;
  private final Cancellation ended = new Cancellation();
  private final AtomicInteger subflows = new AtomicInteger();

  Execution(
      RpcMessage.Request request,
      HttpServerResponse response,
      String instanceId,
      Map<Json, CompletableFuture<RpcMessage.Response>> awaited,
      BlobApi blobApi,
      @Nullable String blobApiUrl,
      Values values) {
    this.request = request;
    this.response = response;
    this.instanceId = instanceId;
    this.awaited = awaited;
    this.blobApi = blobApi;
    this.blobApiUrl = blobApiUrl;
    this.values = values;
    this.observability =
        requireNonNullElse(
            Fields.of(request.params(), "params").optionalObject("observability"),
            Json.EMPTY_OBJECT);
    response.closeHandler(closed -> ended.cancel());
  }

  /** The work for the component's thread. */
  Runnable task(Component<Json, Json> component) {
    Fields params = Fields.of(request.params(), "params");
    Json input = params.required("input");
    CallContext context =
        new CallContext(
            requireNonNullElse(params.optionalInt("attempt", 0), 1),
            Fields.of(observability, "observability"),
            this,
            values);
    return () -> {
      try {
        finish(
            new RpcMessage.Result(
                request.id(), Json.object().put("output", component.run(input, context)).build()));
      } catch (Throwable failure) {
        if (!(failure instanceof ComponentException)) {
          FailureLog.warn(params.string("component"), failure);
        }
        finish(new RpcMessage.Failure(request.id(), values.error(failure)));
      }
    };
  }

  private void finish(RpcMessage.Response answer) {
    Json json = answer.toJson();
    loop.runOnContext(
        ignored -> {
          if (!ended.isCancelled() && response.headWritten()) {
            response.end(Buffers.of(Sse.event(json)));
          } else if (!ended.isCancelled()) {
            WorkerEndpoint.send(response, 200, json);
          }
          ended.cancel();
        });
  }

  @Override
  public Json ask(RuntimeMethod method, JsonWriter open) {
    if (method == RuntimeMethod.SUBMIT_RUN) {
      // The key is the same in every attempt, so that a retry rejoins the first attempt's subflows.
      String key = observability.get("run_id") + "/" + subflows.getAndIncrement();
      open.put("subflowKey", UUID.nameUUIDFromBytes(key.getBytes(UTF_8)).toString());
    }
    Json params = open.put("observability", observability).build();
    try {
      return EventLoops.call(loop, () -> send(method, params))
          .toCompletionStage()
          .toCompletableFuture()
          .get();
    } catch (ExecutionException e) {
      throw values.exception(RpcError.from(requireNonNull(e.getCause())));
    } catch (InterruptedException e) {
      Thread.currentThread().interrupt();
      throw ComponentException.unavailable("the worker is shutting down");
    }
  }

  private Future<Json> send(RuntimeMethod method, Json params) {
    Fields fields = Fields.of(params, "params");
    if (blobApiUrl != null && method == RuntimeMethod.PUT_BLOB) {
      return blobApi.put(blobApiUrl, fields.required("data"), fields.string("blob_type"), ended);
    } else if (blobApiUrl != null && method == RuntimeMethod.GET_BLOB) {
      return blobApi.get(blobApiUrl, fields.string("blob_id"), ended);
    }
    Json id = Json.of(UUID.randomUUID().toString());
    CompletableFuture<RpcMessage.Response> reply = new CompletableFuture<>();
    Cancellation.Registration ending =
        ended.onCancel(
            () -> reply.complete(new RpcMessage.Failure(id, Outcome.cancelled().error())));
    if (!ended.isCancelled()) {
      awaited.put(id, reply);
      if (!response.headWritten()) {
        response
            .setChunked(true)
            .putHeader(HttpHeaders.CONTENT_TYPE, Sse.CONTENT_TYPE)
            .putHeader("stepflow-instance-id", instanceId);
      }
      response.write(
          Buffers.of(Sse.event(new RpcMessage.Request(id, method.wireName(), params).toJson())));
    }
    return Future.fromCompletionStage(reply, loop)
        .andThen(
            done -> {
              awaited.remove(id);
              ending.remove();
            })
        .map(RpcMessage.Response::resultOrThrow);
  }
}
