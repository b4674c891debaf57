package dev.stepgate.server.rest;

import static dev.stepgate.server.auth.Permission.ADMIN;
import static dev.stepgate.server.auth.Permission.BLOBS;
import static dev.stepgate.server.auth.Permission.BLOB_TOKEN;
import static dev.stepgate.server.auth.Permission.PUBLIC;
import static dev.stepgate.server.auth.Permission.READ;
import static dev.stepgate.server.auth.Permission.RUN;

import dev.stepgate.async.Timers;
import dev.stepgate.dispatch.ComponentCatalog;
import dev.stepgate.engine.Engine;
import dev.stepgate.engine.journal.UnreadableJournal;
import dev.stepgate.engine.support.StateConflict;
import dev.stepgate.flow.FlowException;
import dev.stepgate.json.JsonException;
import dev.stepgate.memory.MemoryPools;
import dev.stepgate.memory.MessagePool;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.ErrorRange;
import dev.stepgate.protocol.Limits;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RpcException;
import dev.stepgate.server.auth.BlobToken;
import dev.stepgate.server.auth.Permission;
import dev.stepgate.server.http.Bodies;
import dev.stepgate.server.http.Refusal;
import dev.stepgate.server.http.Responses;
import dev.stepgate.server.route.Face;
import dev.stepgate.server.route.Route;
import dev.stepgate.store.BlobStore;
import dev.stepgate.telemetry.Tracing;
import dev.stepgate.trigger.Triggers;
import io.vertx.core.Future;
import io.vertx.core.http.HttpMethod;
import java.util.List;
import java.util.function.Function;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/** The table of the routes under {@code /api/v1}. It also turns their failures into answers. */
public final class RestApi {
  /** Serves one route. A failure, thrown or returned, becomes an error response. */
  private interface Endpoint extends Function<RestExchange, Future<Void>> {}

  /** What the routes serve; {@code triggers} is null without a flows folder. */
  public record Parts(
      Engine engine,
      BlobStore blobs,
      @Nullable Triggers triggers,
      Bodies bodies,
      MemoryPools memory,
      Limits limits,
      Tracing tracing,
      Timers timers,
      String version,
      Supplier<Future<List<ComponentCatalog.Entry>>> components) {}

  private static final String PREFIX = "/api/v1";

  private final Bodies bodies;
  private final MessagePool reads;
  private final Limits limits;
  private final Face api;
  private final Face workerBlobs;

  public RestApi(Parts parts) {
    ServiceRoutes service = new ServiceRoutes(parts.timers(), parts.version(), parts.components());
    FlowRoutes flows = new FlowRoutes(parts.engine().flows());
    BlobRoutes blobs = new BlobRoutes(parts.blobs());
    StartRunRoutes newRuns = new StartRunRoutes(parts.engine(), parts.tracing(), parts.triggers());
    RunRoutes runs = new RunRoutes(parts.engine(), parts.memory().plan().maxAnswerBytes());
    EventRoute events = new EventRoute(parts.engine().runs(), parts.timers());
    TriggerRoutes triggers = new TriggerRoutes(parts.triggers(), parts.tracing(), parts.timers());
    FileRoutes files = new FileRoutes(parts.triggers(), parts.engine().flows());
    this.bodies = parts.bodies();
    this.reads = parts.memory().reads();
    this.limits = parts.limits();
    this.api =
        Face.of(
                PREFIX,
                get("/health", PUBLIC, service::health),
                get("/openapi.json", READ, service::openApi),
                get("/components", READ, service::components),
                post("/flows", RUN, flows::store),
                get("/flows/{id}", READ, flows::get),
                delete("/flows/{id}", ADMIN, flows::delete),
                get("/flows/{id}/variables", READ, flows::variables),
                post("/blobs", BLOBS, blobs::put),
                get("/blobs/{id}", READ, blobs::get),
                post("/runs", RUN, newRuns::create),
                get("/runs", READ, runs::list),
                get("/runs/{id}", READ, runs::get),
                delete("/runs/{id}", ADMIN, runs::delete),
                get("/runs/{id}/items", READ, runs::items),
                get("/runs/{id}/steps", READ, runs::steps),
                get("/runs/{id}/flow", READ, runs::flow),
                get("/runs/{id}/events", READ, events::stream),
                post("/runs/{id}/cancel", RUN, runs::cancel),
                post("/runs/{id}/resume", RUN, newRuns::resume),
                post("/runs/{id}/steps/{name}/answer", RUN, runs::answer),
                post("/blobs/sync", BLOBS, blobs::sync),
                get("/flows", READ, triggers::flows),
                get("/triggers", READ, triggers::list),
                get("/files/{name}", READ, files::get),
                put("/files/{name}", ADMIN, files::put),
                post("/files/{name}/check", RUN, files::check),
                get("/schemas/{name}", READ, service::schema),
                // A webhook with a secret checks the signature of the body in place of a token.
                post("/webhooks/{name}", PUBLIC, exchange -> triggers.webhook(exchange, false))
                    .onlyIf(context -> triggers.isSigned(context.pathParam("name"))),
                post("/webhooks/{name}", RUN, exchange -> triggers.webhook(exchange, true)))
            .refusingUnmatched(Permission::forUnknownRoute);
    this.workerBlobs =
        Face.of(
                PREFIX + "/blobs" + BlobToken.MARK + "{token}",
                post("", BLOB_TOKEN, blobs::put),
                get("/{id}", BLOB_TOKEN, blobs::get))
            .refusingUnmatched(method -> BLOB_TOKEN);
  }

  /** The routes of the OpenAPI document. */
  public Face face() {
    return api;
  }

  /** The blob routes again, under the URL with a secret that workers are given. */
  public Face workerBlobsFace() {
    return workerBlobs;
  }

  private Route get(String path, Permission permission, Endpoint endpoint) {
    return Route.get(path, permission, handler(endpoint));
  }

  private Route post(String path, Permission permission, Endpoint endpoint) {
    return Route.of(HttpMethod.POST, path, permission, handler(endpoint));
  }

  private Route put(String path, Permission permission, Endpoint endpoint) {
    return Route.of(HttpMethod.PUT, path, permission, handler(endpoint));
  }

  private Route delete(String path, Permission permission, Endpoint endpoint) {
    return Route.of(HttpMethod.DELETE, path, permission, handler(endpoint));
  }

  private Route.Handler handler(Endpoint endpoint) {
    return (context, principal) ->
        new RestExchange(context, principal.caller(), bodies, reads.newReservation(), limits)
            .servedBy(endpoint)
            .onFailure(failure -> Responses.refuse(context.request(), asRefusal(failure)));
  }

  private static Throwable asRefusal(Throwable failure) {
    if (failure instanceof RpcException rpc) {
      return new Refusal(status(rpc.error()), rpc.error());
    } else if (failure instanceof StateConflict) {
      return RestExchange.refusal(409, RpcError.describe(failure));
    } else if (failure instanceof FlowException) {
      return RestExchange.refusal(422, RpcError.describe(failure));
    } else if (failure instanceof JsonException) {
      return RestExchange.refusal(400, RpcError.describe(failure));
    }
    return failure instanceof UnreadableJournal
        ? RestExchange.refusal(500, RpcError.describe(failure))
        : failure;
  }

  private static int status(RpcError error) {
    return switch ((int) error.code()) {
      case ErrorCodes.NOT_FOUND -> 404;
      case ErrorCodes.INVALID_VALUE -> 400;
      case ErrorCodes.LIMIT -> 413;
      default ->
          error.range() == ErrorRange.TRANSPORT || error.code() == ErrorCodes.CANCELLED ? 503 : 500;
    };
  }
}
