package dev.stepgate.server.route;

import static java.util.Objects.requireNonNull;

import dev.stepgate.server.auth.Permission;
import dev.stepgate.server.auth.Principal;
import io.vertx.core.http.HttpMethod;
import io.vertx.ext.web.RoutingContext;
import java.util.List;
import java.util.function.Predicate;

/**
 * One HTTP route, and the permission that it needs. There is no default: a route that is open to
 * all says {@link Permission#PUBLIC}.
 *
 * @param methods empty for any method
 * @param path below the face's prefix; {@code {name}} matches one segment, and {@code *} anything
 * @param condition where this is false, the request goes on to the next route of the same path
 */
public record Route(
    List<HttpMethod> methods,
    String path,
    Permission permission,
    Predicate<RoutingContext> condition,
    Handler handler) {

  /** Serves a request whose permission has been checked. What it throws becomes the answer. */
  public interface Handler {
    void handle(RoutingContext context, Principal principal);
  }

  public Route {
    requireNonNull(permission, () -> "the route " + path + " declares no permission");
  }

  /** A route for exactly this method. */
  public static Route of(HttpMethod method, String path, Permission permission, Handler handler) {
    return new Route(List.of(method), path, permission, context -> true, handler);
  }

  /** A route for GET, and for HEAD. */
  public static Route get(String path, Permission permission, Handler handler) {
    return new Route(
        List.of(HttpMethod.GET, HttpMethod.HEAD), path, permission, context -> true, handler);
  }

  public static Route anyMethod(String path, Permission permission, Handler handler) {
    return new Route(List.of(), path, permission, context -> true, handler);
  }

  public Route onlyIf(Predicate<RoutingContext> applies) {
    return new Route(methods, path, permission, applies, handler);
  }
}
