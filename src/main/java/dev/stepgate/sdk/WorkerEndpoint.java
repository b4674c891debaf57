package dev.stepgate.sdk;

import static java.util.Objects.requireNonNullElse;

import dev.stepgate.component.BlobApi;
import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.protocol.ComponentInfo;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.Limits;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RpcException;
import dev.stepgate.protocol.RpcMessage;
import dev.stepgate.protocol.RuntimeMethod;
import dev.stepgate.transport.Body;
import dev.stepgate.transport.Buffers;
import dev.stepgate.transport.LoopTimers;
import dev.stepgate.transport.outbound.OutboundClient;
import io.vertx.core.Vertx;
import io.vertx.core.http.HttpHeaders;
import io.vertx.core.http.HttpMethod;
import io.vertx.core.http.HttpServerRequest;
import io.vertx.core.http.HttpServerResponse;
import java.security.SecureRandom;
import java.util.HexFormat;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.RejectedExecutionException;
import java.util.concurrent.SynchronousQueue;
import java.util.concurrent.ThreadPoolExecutor;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;

/**
 * A worker's side of the protocol. It runs on one event loop; only the components have threads of
 * their own.
 */
final class WorkerEndpoint {
  private static final Limits LIMITS = Limits.defaults();

  /** A component with its types already applied. */
  record Entry(ComponentInfo info, Component<Json, Json> body) {}

  private final Map<String, Entry> components;
  private final Values values;
  private final ThreadPoolExecutor threads;
  private final String instanceId = HexFormat.of().toHexDigits(new SecureRandom().nextLong());
  private final Map<Json, CompletableFuture<RpcMessage.Response>> awaited =
      new ConcurrentHashMap<>();
  private final BlobApi blobApi;

  /**
   * Set only for a runtime that takes blobs by HTTP alone. With any other, blobs go by callback,
   * because that tells the runtime which run a blob belongs to.
   */
  private volatile @Nullable String blobApiUrl;

  WorkerEndpoint(Vertx vertx, Map<String, Entry> components, Values values, int maxCalls) {
    this.components = components;
    this.values = values;
    this.threads =
        new ThreadPoolExecutor(0, maxCalls, 1, TimeUnit.MINUTES, new SynchronousQueue<>());
    this.blobApi = new BlobApi(new OutboundClient(vertx, new LoopTimers(vertx)), LIMITS);
  }

  void handle(HttpServerRequest request) {
    HttpServerResponse response = request.response();
    if (!request.method().equals(HttpMethod.POST)) {
      boolean probe = "/health".equals(request.path());
      send(
          response,
          probe ? 200 : 404,
          probe
              ? Json.object().put("status", "healthy").put("instanceId", instanceId).build()
              : Json.EMPTY_OBJECT);
      return;
    }
    Body body = new Body(LIMITS.maxMessageBytes(), Body.announcedLength(request.headers()));
    request.handler(
        chunk -> {
          if (!body.append(chunk)) {
            request.handler(null).endHandler(null);
            send(
                response,
                413,
                new RpcMessage.Failure(Json.NULL, LIMITS.tooLarge("the request")).toJson());
          }
        });
    request.endHandler(end -> take(body.bytes(), response));
  }

  private void take(byte[] body, HttpServerResponse response) {
    Json id = Json.NULL;
    try {
      RpcMessage message = RpcMessage.read(Json.parse(body, LIMITS.maxDepth()));
      if (message instanceof RpcMessage.Request request) {
        id = request.id();
        serve(request, response);
        return;
      }
      CompletableFuture<RpcMessage.Response> waiting =
          message instanceof RpcMessage.Response reply ? awaited.get(reply.id()) : null;
      if (waiting != null) {
        waiting.complete((RpcMessage.Response) message);
      }
      response.setStatusCode(202).end();
    } catch (JsonException | RpcException e) {
      send(
          response, id.isNull() ? 400 : 200, new RpcMessage.Failure(id, RpcError.from(e)).toJson());
    } catch (RejectedExecutionException busy) {
      response.setStatusCode(503).end();
    }
  }

  private void serve(RpcMessage.Request request, HttpServerResponse response) {
    Fields params = Fields.of(request.params(), "params");
    if (request.method().equals("components/execute")) {
      Entry entry = entry(params);
      threads.execute(
          new Execution(request, response, instanceId, awaited, blobApi, blobApiUrl, values)
              .task(entry.body()));
      return;
    }
    Json result =
        switch (request.method()) {
          case "initialize" -> initialize(params);
          case "components/list" ->
              Json.object()
                  .put(
                      "components",
                      Json.array(
                          components.values().stream()
                              .map(entry -> entry.info().toJson())
                              .toList()))
                  .build();
          case "components/info" ->
              Json.object().put("info", entry(params).info().toJson()).build();
          case "components/infer_schema" ->
              Json.object().put("output_schema", entry(params).info().outputSchema()).build();
          default -> throw RuntimeMethod.unknown(request.method());
        };
    send(response, 200, new RpcMessage.Result(request.id(), result).toJson());
  }

  private Json initialize(Fields params) {
    Fields capabilities =
        Fields.of(
            requireNonNullElse(params.optional("capabilities"), Json.EMPTY_OBJECT), "capabilities");
    blobApiUrl =
        params.optional("runtime_protocol_version") == null
            ? capabilities.optionalString("blobApiUrl")
            : null;
    return Json.object().put("serverProtocolVersion", 1).build();
  }

  private Entry entry(Fields params) {
    Entry entry = components.get(params.string("component"));
    if (entry == null) {
      throw new RpcException(
          ErrorCodes.COMPONENT_NOT_FOUND,
          "unknownComponent",
          "there is no component " + params.string("component"));
    }
    return entry;
  }

  static void send(HttpServerResponse response, int status, Json body) {
    response
        .setStatusCode(status)
        .putHeader(HttpHeaders.CONTENT_TYPE, "application/json")
        .end(Buffers.of(body));
  }

  void close() {
    threads.shutdownNow();
  }
}
