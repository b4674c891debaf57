package dev.stepgate.server.route;

import static java.util.stream.Collectors.groupingBy;
import static java.util.stream.Collectors.joining;
import static java.util.stream.Collectors.toList;
import static java.util.stream.Collectors.toSet;

import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.server.auth.Access;
import dev.stepgate.server.auth.BlobToken;
import dev.stepgate.server.auth.OpenRequest;
import dev.stepgate.server.auth.Permission;
import dev.stepgate.server.auth.Principal;
import dev.stepgate.server.http.Refusal;
import dev.stepgate.server.http.Responses;
import io.vertx.core.Handler;
import io.vertx.core.Vertx;
import io.vertx.core.http.HttpHeaders;
import io.vertx.core.http.HttpMethod;
import io.vertx.core.http.HttpServerRequest;
import io.vertx.ext.web.Router;
import io.vertx.ext.web.RoutingContext;
import java.util.Comparator;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Function;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/**
 * Serves faces through a vertx-web {@link Router}. The router is private to this class, so no
 * handler can be reached without the check of its route's permission. One serves all event loops.
 */
public final class FaceRouter implements Handler<HttpServerRequest> {
  /** The path parameter that {@link Permission#BLOB_TOKEN} checks. */
  private static final String TOKEN = "token";

  private static final String OPEN_REQUEST = "openRequest";

  private final Vertx vertx;
  private final Supplier<Access> access;
  private final List<Face> faces;

  /** Built by the first request, so a gateway that only gets {@code POST /} never loads it. */
  private volatile @Nullable Router router;

  /**
   * A router tries its routes one by one, and there are over a hundred. So each path without
   * placeholders, such as that of a worker's heartbeat, gets one with only the routes that match
   * it.
   */
  private final Map<String, Router> byFixedPath = new ConcurrentHashMap<>();

  private final Set<String> fixedPaths;

  /** Where the prefixes of two faces overlap, list the longer one first. */
  public FaceRouter(Vertx vertx, Supplier<Access> access, List<Face> faces) {
    this.vertx = vertx;
    this.access = access;
    this.faces = faces;
    this.fixedPaths =
        faces.stream()
            .flatMap(face -> face.routes().stream().map(route -> face.prefix() + route.path()))
            .filter(path -> !path.contains("{") && !path.contains("*"))
            .collect(toSet());
  }

  /** For a route that needs the scope {@code admin}: what the audit log will say of the request. */
  public static OpenRequest openRequest(RoutingContext context) {
    return context.get(OPEN_REQUEST);
  }

  public static Refusal notFound() {
    return refusal(404, "route", "there is no such route");
  }

  @Override
  public void handle(HttpServerRequest request) {
    String path = request.path();
    Router built =
        fixedPaths.contains(path) ? byFixedPath.computeIfAbsent(path, this::buildFor) : router;
    (built != null ? built : buildOnce()).handle(request);
  }

  private Router buildFor(String path) {
    return build(
        faces.stream()
            .map(
                face ->
                    new Face(
                        face.prefix(),
                        face.routes().stream()
                            .filter(route -> path.matches(regexOf(face.prefix() + route.path())))
                            .toList(),
                        face.unmatched()))
            .toList());
  }

  private synchronized Router buildOnce() {
    Router built = router;
    if (built == null) {
      built = build(faces);
      router = built;
    }
    return built;
  }

  private Router build(List<Face> served) {
    Router built = Router.router(vertx);
    served.forEach(face -> addRoutes(built, face));
    for (Face face : served) {
      addRefusal(built, face, "/*", context -> notFound());
    }
    return built
        .errorHandler(400, context -> Responses.refuse(context.request(), malformed(context)))
        .errorHandler(404, context -> Responses.refuse(context.request(), notFound()));
  }

  private void addRoutes(Router to, Face face) {
    face.routes().stream()
        // Fixed paths go first, or /blobs/{id} would take the requests for /blobs/sync.
        .sorted(Comparator.comparing(route -> route.path().contains("{")))
        .collect(groupingBy(Route::path, LinkedHashMap::new, toList()))
        .forEach(
            (path, routes) -> {
              routes.forEach(route -> addRoute(to, face, route));
              addRefusal(to, face, path, context -> wrongMethod(context, routes));
            });
  }

  private void addRoute(Router to, Face face, Route route) {
    io.vertx.ext.web.Route added = match(to, face.prefix() + route.path());
    route.methods().forEach(added::method);
    String template = face.prefix() + route.path();
    added.handler(
        context -> {
          if (route.condition().test(context)) {
            OpenRequest open = OpenRequest.of(context.request());
            open.routed(template, route.permission());
            if (route.permission().isForAdmins()) {
              context.put(OPEN_REQUEST, open);
            }
            serve(context, route.permission(), route.handler());
          } else {
            context.next();
          }
        });
  }

  private void addRefusal(
      Router to, Face face, String path, Function<RoutingContext, Refusal> refusal) {
    Function<HttpMethod, Permission> permission = face.unmatched();
    if (permission != null) {
      match(to, face.prefix() + path)
          .handler(
              context -> {
                Permission needed = permission.apply(context.request().method());
                OpenRequest.of(context.request()).routed(OpenRequest.NO_ROUTE, needed);
                serve(
                    context,
                    needed,
                    (same, principal) -> {
                      throw refusal.apply(context);
                    });
              });
    }
  }

  /**
   * Matches the path exactly as it was sent. By default vertx-web resolves {@code ..} and ignores
   * doubled and trailing slashes, which would get a request past the path rules of a proxy in
   * front.
   */
  private static io.vertx.ext.web.Route match(Router in, String path) {
    return in.routeWithRegex(regexOf(path)).useNormalizedPath(false);
  }

  private static String regexOf(String path) {
    return path.replace(".", "\\.").replace("*", ".*").replaceAll("\\{(\\w+)}", "(?<$1>[^/]+)");
  }

  private void serve(RoutingContext context, Permission permission, Route.Handler handler) {
    HttpServerRequest request = context.request();
    try {
      switch (permission) {
        case PUBLIC -> handler.handle(context, Principal.UNIDENTIFIED);
        case BLOB_TOKEN -> {
          BlobToken token = access.get().blobToken();
          if (token == null) {
            throw notFound();
          }
          token.require(Objects.toString(context.pathParam(TOKEN), ""));
          handler.handle(context, Principal.UNIDENTIFIED);
        }
        default ->
            access
                .get()
                .authorize(
                    request,
                    permission,
                    principal -> {
                      principal.countRequest();
                      handler.handle(context, principal);
                    });
      }
    } catch (RuntimeException e) {
      Responses.refuse(request, e);
    }
  }

  private static Refusal wrongMethod(RoutingContext context, List<Route> routes) {
    String allowed =
        routes.stream()
            .flatMap(route -> route.methods().stream())
            .map(HttpMethod::name)
            .distinct()
            .collect(joining(", "));
    context.response().putHeader(HttpHeaders.ALLOW, allowed);
    return refusal(405, "method", "this route takes only " + allowed);
  }

  /** Says why vertx-web could not match the request against the routes. */
  private static Refusal malformed(RoutingContext context) {
    if (context.failed()) {
      return refusal(400, "target", "the request needs a path and a valid Host header");
    }
    try {
      context.request().params();
      return refusal(400, "target", "the path has a malformed % escape");
    } catch (IllegalArgumentException e) {
      return refusal(400, "target", "the query has a malformed % escape");
    }
  }

  private static Refusal refusal(int status, String reason, String message) {
    return new Refusal(status, RpcError.of(ErrorCodes.INVALID_REQUEST, reason, message));
  }
}
