package dev.stepgate.server.route;

import dev.stepgate.server.auth.Permission;
import io.vertx.core.http.HttpMethod;
import java.util.List;
import java.util.function.Function;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * One of the interfaces that a listener offers, such as the REST API: a path prefix and its routes.
 *
 * @param prefix written like a route's path; empty for the root
 * @param unmatched the permission that a request needs to be told 404 or 405, when it is under the
 *     prefix and matches no route; null leaves such a request to the faces that follow
 */
public record Face(
    String prefix, List<Route> routes, @Nullable Function<HttpMethod, Permission> unmatched) {

  /** A face that answers only the requests that match its routes. */
  public static Face of(String prefix, Route... routes) {
    return new Face(prefix, List.of(routes), null);
  }

  /** The same face, answering every other request under its prefix with 404 or 405. */
  public Face refusingUnmatched(Function<HttpMethod, Permission> permission) {
    return new Face(prefix, routes, permission);
  }

  /** Each route as, for example, {@code GET /api/v1/runs}, with a star for any method. */
  public Stream<String> routeNames() {
    return routes.stream()
        .map(
            route ->
                (route.methods().isEmpty() ? "*" : route.methods().get(0).name())
                    + " "
                    + prefix
                    + route.path());
  }
}
