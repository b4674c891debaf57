package dev.stepgate.server.rpc;

import static java.util.Objects.requireNonNullElse;

import dev.stepgate.component.Call;
import dev.stepgate.component.Callbacks;
import dev.stepgate.component.Origin;
import dev.stepgate.component.Outcome;
import dev.stepgate.component.Requester;
import dev.stepgate.dispatch.Dispatcher;
import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonWriter;
import dev.stepgate.memory.Reservation;
import dev.stepgate.protocol.ComponentInfo;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RpcException;
import dev.stepgate.protocol.RunIds;
import dev.stepgate.protocol.RuntimeMethod;
import dev.stepgate.protocol.StderrTail;
import dev.stepgate.server.auth.Permission;
import dev.stepgate.server.http.Drain;
import dev.stepgate.server.http.Refusal;
import dev.stepgate.telemetry.Trace;
import dev.stepgate.telemetry.Tracing;
import io.vertx.core.Future;
import io.vertx.core.http.HttpHeaders;
import io.vertx.core.http.HttpServerResponse;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/** The methods of {@code POST /}: a worker's, served by the whole fleet, and the runtime's. */
public final class RpcMethods {
  /** Each release of Stepflow reads its own spelling. */
  private static final Json INITIALIZED =
      Json.object().put("server_protocol_version", 1).put("serverProtocolVersion", 1).build();

  /** Leaves room to count on. */
  private static final int MAX_ATTEMPT = 1_000_000_000;

  private record Output(Json value) implements JsonWriter.Part {
    @Override
    public int size() {
      return value.size() + "{'output':}".length();
    }

    @Override
    public void writeTo(JsonWriter out) {
      out.beginObject().put("output", value).endObject();
    }
  }

  private final Dispatcher dispatcher;
  private final Callbacks runtime;
  private final Tracing tracing;
  private final Drain drain;
  private final @Nullable Relay relay;

  public RpcMethods(
      Dispatcher dispatcher,
      Callbacks runtime,
      Tracing tracing,
      Drain drain,
      @Nullable Relay relay) {
    this.dispatcher = dispatcher;
    this.runtime = runtime;
    this.tracing = tracing;
    this.drain = drain;
    this.relay = relay;
  }

  Future<? extends JsonWriter.Part> invoke(String method, Json params, RpcRequest request) {
    try {
      return switch (method) {
        case "components/execute" -> execute(Fields.of(params, "params"), request);
        case "initialize" -> initialize(params, request);
        case "initialized" -> Future.succeededFuture(Json.EMPTY_OBJECT);
        case "components/list" ->
            dispatcher
                .catalog()
                .only(request.principal()::mayCall)
                .routed()
                .map(
                    all ->
                        Json.object()
                            .put(
                                "components",
                                Json.array(all.stream().map(ComponentInfo::toJson).toList()))
                            .build());
        case "components/info" ->
            info(params, request).map(info -> Json.object().put("info", info.toJson()).build());
        // No Python worker answers this one, so it is served from what they do tell.
        case "components/infer_schema" ->
            info(params, request)
                .map(
                    info ->
                        Json.object()
                            .put(
                                "output_schema", requireNonNullElse(info.outputSchema(), Json.NULL))
                            .build());
        default -> runtimeMethod(method, params, request);
      };
    } catch (RuntimeException e) {
      return Future.failedFuture(e);
    }
  }

  private Future<JsonWriter.Part> execute(Fields params, RpcRequest request) {
    request.principal().require(Permission.CALL);
    String component = params.string("component");
    Json input = params.required("input");
    int attempt =
        params.optional("attempt") == null ? 1 : (int) params.integer("attempt", 0, MAX_ATTEMPT);
    Callbacks callbacks = relay == null ? null : relay.callbacks(request.stream());
    return traced(
        "components/execute",
        params,
        request,
        request.reply(),
        callbacks,
        requester ->
            drain
                .admit(() -> dispatcher.call(Call.of(component, input, attempt, requester)))
                .map(outcome -> result(outcome, request)));
  }

  private static JsonWriter.Part result(Outcome outcome, RpcRequest request) {
    if (outcome instanceof Outcome.Success success) {
      return new Output(success.output());
    }
    Outcome.Failure failure = (Outcome.Failure) outcome;
    if (failure.cause() == Outcome.Cause.FINAL
        && !failure.fromWorker()
        && failure.error().code() == ErrorCodes.NOT_AUTHORISED) {
      throw new Refusal(403, failure.error());
    } else if (failure.cause() != Outcome.Cause.SHED) {
      throw new RpcException(failure.error());
    }
    HttpServerResponse response = request.http().response();
    if (failure.retryAfter().toSeconds() > 1 && !response.headWritten()) {
      response.putHeader(HttpHeaders.RETRY_AFTER, Long.toString(failure.retryAfter().toSeconds()));
    }
    throw new Refusal(Refusal.statusOfShed(failure.error()), failure.error());
  }

  private Future<Json> initialize(Json params, RpcRequest request) {
    if (relay != null) {
      request.principal().require(Permission.CALL);
      // What it offers reaches the workers of every team.
      if (request.principal().team() == null) {
        relay.initialize(params);
      }
    }
    return Future.succeededFuture(INITIALIZED);
  }

  private Future<ComponentInfo> info(Json params, RpcRequest request) {
    return dispatcher
        .catalog()
        .only(request.principal()::mayCall)
        .info(Fields.of(params, "params").string("component"))
        .recover(
            failure ->
                Future.failedFuture(
                    request.principal().team() != null && failure instanceof RpcException rpc
                        ? new RpcException(StderrTail.remove(rpc.error()))
                        : failure));
  }

  private Future<Json> runtimeMethod(String name, Json params, RpcRequest request) {
    RuntimeMethod method = RuntimeMethod.named(name);
    if (method == null) {
      throw RuntimeMethod.unknown(name);
    }
    request
        .principal()
        .require(
            method == RuntimeMethod.PUT_BLOB || method == RuntimeMethod.GET_BLOB
                ? Permission.BLOBS
                : Permission.RUN);
    return traced(
        name,
        Fields.of(params, "params"),
        request,
        request.read(),
        null,
        requester -> {
          Future<Json> answer =
              method.startsRun()
                  ? drain.admit(() -> runtime.answer(requester, name, params))
                  : runtime.answer(requester, name, params);
          return answer.recover(
              failure ->
                  Future.failedFuture(
                      failure instanceof RpcException rpc && rpc.error().code() == ErrorCodes.SHED
                          ? new Refusal(503, rpc.error())
                          : failure));
        });
  }

  /** Runs a method under its request span, in the trace of the headers or else of the message. */
  private <T> Future<T> traced(
      String method,
      Fields params,
      RpcRequest request,
      Reservation answer,
      @Nullable Callbacks callbacks,
      Function<Requester, Future<T>> work) {
    Fields ids =
        Fields.of(
            requireNonNullElse(params.optional("observability"), Json.EMPTY_OBJECT),
            "observability");
    Origin origin =
        new Origin.Request(
            request.principal().caller(),
            request.client(),
            RunIds.random(),
            ids.optionalString("run_id"),
            ids.optionalString("flow_id"),
            ids.optionalString("step_id"),
            callbacks);
    Trace span =
        tracing
            .extract(
                Tracing.reading(request.http().headers()),
                ids.optionalString("trace_id"),
                ids.optionalString("span_id"))
            .serving("request")
            .with("rpc.method", method);
    Future<T> result = work.apply(new Requester(origin, span, request.left(), answer));
    return span.isRecording() ? result.andThen(done -> end(span, done.cause())) : result;
  }

  private static void end(Trace span, @Nullable Throwable failure) {
    if (failure == null) {
      span.end();
    } else {
      span.fail(
          (failure instanceof Refusal refusal ? refusal.error() : RpcError.from(failure)).code());
    }
  }
}
