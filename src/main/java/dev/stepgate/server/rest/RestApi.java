package dev.stepgate.server.rest;

import static dev.stepgate.server.auth.Permission.ADMIN;
import static dev.stepgate.server.auth.Permission.BLOBS;
import static dev.stepgate.server.auth.Permission.BLOB_TOKEN;
import static dev.stepgate.server.auth.Permission.PUBLIC;
import static dev.stepgate.server.auth.Permission.READ;
import static dev.stepgate.server.auth.Permission.RUN;
import static dev.stepgate.server.auth.Permission.RUN_ADMIN;
import static dev.stepgate.server.auth.Permission.STATUS;

import dev.stepgate.async.Timers;
import dev.stepgate.component.Pools;
import dev.stepgate.engine.Engine;
import dev.stepgate.json.Json;
import dev.stepgate.memory.MemoryPools;
import dev.stepgate.memory.MessagePool;
import dev.stepgate.protocol.ApiVersion;
import dev.stepgate.protocol.Limits;
import dev.stepgate.server.auth.BlobToken;
import dev.stepgate.server.auth.Permission;
import dev.stepgate.server.http.Bodies;
import dev.stepgate.server.http.Responses;
import dev.stepgate.server.http.Transfers;
import dev.stepgate.server.route.Face;
import dev.stepgate.server.route.Route;
import dev.stepgate.server.services.FlowsService;
import dev.stepgate.server.services.InfoService;
import dev.stepgate.server.services.RunsService;
import dev.stepgate.server.services.ServiceCall;
import dev.stepgate.server.services.ServiceErrors;
import dev.stepgate.store.BlobStore;
import dev.stepgate.telemetry.Tracing;
import dev.stepgate.trigger.Triggers;
import io.vertx.core.Future;
import io.vertx.core.http.HttpMethod;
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
      Pools pools,
      BlobStore blobs,
      @Nullable Triggers triggers,
      ActivityRoutes activity,
      Bodies bodies,
      MemoryPools memory,
      Limits limits,
      Tracing tracing,
      Timers timers,
      String version,
      InfoService.Catalog components,
      Supplier<ApiVersion> api) {}

  private static final String PREFIX = "/api/v1";

  private final Bodies bodies;
  private final MessagePool reads;
  private final Limits limits;
  private final Supplier<ApiVersion> defaultVersion;
  private final Face api;
  private final Face workerBlobs;

  public RestApi(Parts parts) {
    ServiceRoutes service = new ServiceRoutes(parts.timers(), parts.version(), parts.components());
    InfoService info = new InfoService(parts.timers(), parts.version(), parts.components());
    FlowsService flowsService = new FlowsService(parts.engine().flows());
    RunsService runsService =
        new RunsService(parts.engine(), parts.tracing(), parts.memory().plan().maxAnswerBytes());
    FlowRoutes flows = new FlowRoutes(flowsService);
    BlobRoutes blobs =
        new BlobRoutes(
            parts.blobs(), new Transfers(parts.limits(), parts.timers(), parts.memory()));
    StartRunRoutes newRuns = new StartRunRoutes(parts.engine(), parts.tracing(), parts.triggers());
    RunRoutes runs = new RunRoutes(parts.engine(), runsService);
    BulkRunRoutes bulk = new BulkRunRoutes(parts.engine(), newRuns);
    GateRoutes gates =
        new GateRoutes(parts.engine().runs(), parts.memory().plan().maxAnswerBytes());
    EventRoute events = new EventRoute(parts.engine().runs(), parts.timers());
    TriggerRoutes triggers =
        new TriggerRoutes(parts.triggers(), parts.engine().runs(), parts.tracing(), parts.timers());
    FileRoutes files = new FileRoutes(parts.triggers(), parts.engine().flows());
    WorkerRoutes workers = new WorkerRoutes(parts.pools());
    this.bodies = parts.bodies();
    this.reads = parts.memory().reads();
    this.limits = parts.limits();
    this.defaultVersion = parts.api();
    this.api =
        Face.of(
                PREFIX,
                get(
                    "/health",
                    PUBLIC,
                    either(service::health, exchange -> Json.EMPTY_OBJECT, info::health)),
                get("/openapi.json", READ, service::openApi),
                get(
                    "/components",
                    READ,
                    either(service::components, Requests::components, info::components)),
                post("/flows", RUN, flows::store),
                get("/flows/{id}", READ, flows::get),
                delete(
                    "/flows/{id}",
                    ADMIN,
                    either(flows::delete, Requests::flow, flowsService::delete)),
                get(
                    "/flows/{id}/variables",
                    READ,
                    either(flows::variables, Requests::flow, flowsService::variables)),
                post("/blobs", BLOBS, blobs::put),
                get("/blobs/{id}", READ, blobs::get),
                post("/runs", RUN, newRuns::create),
                get("/runs", READ, runs::list),
                get("/runs/{id}", READ, either(runs::get, Requests::run, runsService::get)),
                delete(
                    "/runs/{id}",
                    RUN_ADMIN,
                    either(runs::delete, Requests::run, runsService::delete)),
                get(
                    "/runs/{id}/items",
                    READ,
                    either(runs::items, Requests::run, runsService::items)),
                get(
                    "/runs/{id}/steps",
                    READ,
                    either(runs::steps, Requests::run, runsService::steps)),
                get(
                    "/runs/{id}/steps/{name}",
                    READ,
                    exchange ->
                        exchange.answer(
                            runsService.step(exchange.asCall(Requests.step(exchange))))),
                get("/runs/{id}/flow", READ, runs::flow),
                get(
                    "/runs/{id}/logs",
                    READ,
                    exchange ->
                        parts
                            .activity()
                            .logs(exchange, parts.engine().runs(), parts.memory().replies())),
                get("/runs/{id}/events", READ, events::stream),
                post(
                    "/runs/{id}/cancel",
                    RUN,
                    either(runs::cancel, Requests::run, runsService::cancel)),
                post("/runs/{id}/resume", RUN, newRuns::resume),
                post("/runs/{id}/rerun", RUN, newRuns::rerun),
                post("/runs/{id}/steps/{name}/answer", RUN, runs::answer),
                post("/runs/cancel", RUN, bulk::cancel),
                post("/runs/resume", RUN, bulk::resume),
                get("/gates", READ, gates::list),
                get("/gates/count", READ, gates::count),
                get("/gates/answered", READ, gates::answered),
                post("/blobs/sync", BLOBS, blobs::sync),
                get("/flows", READ, triggers::flows),
                get("/workers", STATUS, workers::list),
                post("/workers/{name}/take-out", ADMIN, workers::takeOut),
                post("/workers/{name}/put-back", ADMIN, workers::putBack),
                post("/workers/{name}/restart", ADMIN, workers::restart),
                get("/overview", READ, parts.activity()::overview),
                get("/triggers", READ, triggers::list),
                post("/triggers/{name}/fire", ADMIN, triggers::fire),
                post("/triggers/{name}/pause", ADMIN, exchange -> triggers.pause(exchange, true)),
                post("/triggers/{name}/resume", ADMIN, exchange -> triggers.pause(exchange, false)),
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

  /**
   * Goes before {@link #face}. It marks the response to a request that is to get the shapes of
   * 0.13, so that a refusal by the router has them too.
   */
  public Face versionFace() {
    return Face.of(
        PREFIX,
        Route.anyMethod(
            "/*",
            PUBLIC,
            (context, principal) -> {
              String asked = context.request().getHeader(ApiVersion.HEADER);
              ApiVersion version =
                  asked == null
                      ? defaultVersion.get()
                      : ApiVersion.labelled(asked)
                          .orElseThrow(
                              () ->
                                  RestExchange.refusal(
                                      400, "`" + ApiVersion.HEADER + "` must be 0.11 or 0.13"));
              if (version == ApiVersion.V0_13) {
                context.response().putHeader(ApiVersion.HEADER, version.label());
              }
              context.next();
            }));
  }

  /**
   * A route whose answer differs in 0.13. Stepgate's own {@code fields} and {@code routed} have one
   * shape only.
   */
  private static Endpoint either(
      Endpoint older,
      Function<RestExchange, Json> request,
      Function<ServiceCall, Future<Json>> newer) {
    return exchange ->
        exchange.api() == ApiVersion.V0_11
                || exchange.text("fields") != null
                || exchange.text("routed") != null
                || RunFilters.isSearch(exchange)
            ? older.apply(exchange)
            : exchange.answer(newer.apply(exchange.asCall(request.apply(exchange))));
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
        new RestExchange(
                context,
                principal.caller(),
                bodies.forTeam(principal.team()),
                reads.newReservation(principal.share()),
                limits)
            .servedBy(endpoint)
            .onFailure(
                failure -> Responses.refuse(context.request(), ServiceErrors.asRefusal(failure)));
  }
}
