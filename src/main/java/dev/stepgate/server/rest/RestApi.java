package dev.stepgate.server.rest;

import dev.stepgate.async.Timers;
import dev.stepgate.dispatch.ComponentCatalog;
import dev.stepgate.engine.Engine;
import dev.stepgate.engine.journal.UnreadableJournal;
import dev.stepgate.engine.support.Reads;
import dev.stepgate.engine.support.StateConflict;
import dev.stepgate.flow.FlowException;
import dev.stepgate.json.JsonException;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.ErrorRange;
import dev.stepgate.protocol.Limits;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RpcException;
import dev.stepgate.server.http.Bodies;
import dev.stepgate.server.http.Refusal;
import dev.stepgate.server.http.Responses;
import dev.stepgate.store.BlobStore;
import dev.stepgate.telemetry.Tracing;
import dev.stepgate.trigger.Triggers;
import io.vertx.core.Future;
import io.vertx.core.http.HttpHeaders;
import io.vertx.core.http.HttpMethod;
import io.vertx.core.http.HttpServerRequest;
import java.util.List;
import java.util.Map;
import java.util.function.Function;
import java.util.function.Supplier;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** Routes the requests under {@code /api/v1}, and turns their failures into answers. */
public final class RestApi {
  /** {@code path} is as in the OpenAPI document. */
  record Route(HttpMethod method, String path, Function<RestExchange, Future<Void>> handler) {}

  /** What the routes serve; {@code triggers} is null without a flows folder. */
  public record Parts(
      Engine engine,
      BlobStore blobs,
      @Nullable Triggers triggers,
      Bodies bodies,
      Limits limits,
      Tracing tracing,
      Timers timers,
      String version,
      Supplier<Future<List<ComponentCatalog.Entry>>> components) {}

  private static final String WEBHOOKS = "/webhooks/";

  private final TriggerRoutes triggers;
  private final Bodies bodies;
  private final Reads reads;
  private final Limits limits;
  private final Map<String, List<Route>> byPath;

  public RestApi(Parts parts) {
    ServiceRoutes service = new ServiceRoutes(parts.timers(), parts.version(), parts.components());
    FlowRoutes flows = new FlowRoutes(parts.engine().flows());
    BlobRoutes blobs = new BlobRoutes(parts.blobs());
    StartRunRoutes newRuns = new StartRunRoutes(parts.engine(), parts.tracing(), parts.triggers());
    RunRoutes runs = new RunRoutes(parts.engine());
    EventRoute events = new EventRoute(parts.engine().runs(), parts.timers());
    this.triggers = new TriggerRoutes(parts.triggers(), parts.tracing(), parts.timers());
    FileRoutes files = new FileRoutes(parts.triggers(), parts.engine().flows());
    this.bodies = parts.bodies();
    this.reads = parts.engine().reads();
    this.limits = parts.limits();
    this.byPath =
        Stream.of(
                new Route(HttpMethod.GET, "/health", service::health),
                new Route(HttpMethod.GET, "/openapi.json", service::openApi),
                new Route(HttpMethod.GET, "/components", service::components),
                new Route(HttpMethod.POST, "/flows", flows::store),
                new Route(HttpMethod.GET, "/flows/{id}", flows::get),
                new Route(HttpMethod.DELETE, "/flows/{id}", flows::delete),
                new Route(HttpMethod.GET, "/flows/{id}/variables", flows::variables),
                new Route(HttpMethod.POST, "/blobs", blobs::put),
                new Route(HttpMethod.GET, "/blobs/{id}", blobs::get),
                new Route(HttpMethod.POST, "/runs", newRuns::create),
                new Route(HttpMethod.GET, "/runs", runs::list),
                new Route(HttpMethod.GET, "/runs/{id}", runs::get),
                new Route(HttpMethod.DELETE, "/runs/{id}", runs::delete),
                new Route(HttpMethod.GET, "/runs/{id}/items", runs::items),
                new Route(HttpMethod.GET, "/runs/{id}/steps", runs::steps),
                new Route(HttpMethod.GET, "/runs/{id}/flow", runs::flow),
                new Route(HttpMethod.GET, "/runs/{id}/events", events::stream),
                new Route(HttpMethod.POST, "/runs/{id}/cancel", runs::cancel),
                new Route(HttpMethod.POST, "/runs/{id}/resume", newRuns::resume),
                new Route(HttpMethod.POST, "/runs/{id}/steps/{name}/answer", runs::answer),
                new Route(HttpMethod.POST, "/blobs/sync", blobs::sync),
                new Route(HttpMethod.GET, "/flows", triggers::flows),
                new Route(HttpMethod.GET, "/triggers", triggers::list),
                new Route(HttpMethod.GET, "/files/{name}", files::get),
                new Route(HttpMethod.PUT, "/files/{name}", files::put),
                new Route(HttpMethod.POST, "/files/{name}/check", files::check),
                new Route(
                    HttpMethod.POST,
                    "/webhooks/{name}",
                    exchange -> triggers.webhook(exchange, true)),
                new Route(HttpMethod.GET, "/schemas/{name}", service::schema))
            .collect(Collectors.groupingBy(Route::path));
  }

  /** Serves a request whose path below {@code /api/v1} is {@code path}. */
  public void handle(HttpServerRequest request, String path) {
    answering(request, () -> route(request, path));
  }

  /** Serves the request if it is for a webhook that goes by a signature; returns whether it did. */
  public boolean handleIfSigned(HttpServerRequest request, String path) {
    String name = path.startsWith(WEBHOOKS) ? path.substring(WEBHOOKS.length()) : "";
    boolean isSigned =
        !name.isEmpty()
            && request.method().equals(HttpMethod.POST)
            && triggers.isSigned(RestExchange.decoded(name));
    if (isSigned) {
      answering(
          request,
          () ->
              new RestExchange(request, "", name, bodies, reads, limits)
                  .servedBy(exchange -> triggers.webhook(exchange, false)));
    }
    return isSigned;
  }

  private static void answering(HttpServerRequest request, Supplier<Future<Void>> work) {
    Future.succeededFuture()
        .compose(ready -> work.get())
        .onFailure(failure -> Responses.refuse(request, asRefusal(failure)));
  }

  Stream<Route> routes() {
    return byPath.values().stream().flatMap(List::stream);
  }

  private Future<Void> route(HttpServerRequest request, String path) {
    String id = "";
    String name = "";
    List<Route> candidates = byPath.get(path);
    if (candidates == null || path.contains("{")) {
      // An id is always the second segment; a name is the second, or the fourth after an id.
      String[] segments = path.split("/", -1);
      if (segments.length > 2 && !segments[2].isEmpty()) {
        boolean isName = byPath.containsKey("/" + segments[1] + "/{name}");
        id = isName ? "" : segments[2];
        name = isName ? segments[2] : segments.length > 4 ? segments[4] : "";
        segments[2] = isName ? "{name}" : "{id}";
        if (segments.length > 4) {
          segments[4] = "{name}";
        }
      }
      candidates = byPath.get(String.join("/", segments));
    }
    if (candidates == null) {
      throw RestExchange.refusal(404, "there is no such route");
    }
    HttpMethod method =
        request.method().equals(HttpMethod.HEAD) ? HttpMethod.GET : request.method();
    for (Route route : candidates) {
      if (route.method().equals(method)) {
        return new RestExchange(request, id, name, bodies, reads, limits).servedBy(route.handler());
      }
    }
    String allowed =
        candidates.stream().map(route -> route.method().name()).collect(Collectors.joining(", "));
    request.response().putHeader(HttpHeaders.ALLOW, allowed);
    throw RestExchange.refusal(405, "this route takes only " + allowed);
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
