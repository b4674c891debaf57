package dev.stepgate.app;

import dev.stepgate.config.Config;
import dev.stepgate.server.RequestRouter;
import dev.stepgate.server.auth.Access;
import dev.stepgate.server.auth.OpenRequest;
import dev.stepgate.server.auth.Permission;
import dev.stepgate.server.auth.ProtectedResource;
import dev.stepgate.server.http.Bodies;
import dev.stepgate.server.http.Drain;
import dev.stepgate.server.http.Responses;
import dev.stepgate.server.mcp.McpEndpoint;
import dev.stepgate.server.route.Face;
import dev.stepgate.server.route.FaceRouter;
import dev.stepgate.server.route.Route;
import io.vertx.core.Future;
import io.vertx.core.http.HttpServerRequest;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * The routes of {@code /mcp}. The endpoint behind them is made by the first config that wants it.
 */
final class McpFace implements RequestRouter.Shortcut {
  private final HttpServers.Parts parts;
  private final Bodies bodies;
  private final Drain drain;
  private @Nullable McpEndpoint made;
  private volatile @Nullable McpEndpoint serving;

  McpFace(HttpServers.Parts parts, Bodies bodies, Drain drain) {
    this.parts = parts;
    this.bodies = bodies;
    this.drain = drain;
  }

  /** Gets ready for the config, which applies once the result is run. */
  Future<Runnable> prepare(Config config) {
    if (config.mcp() == null) {
      return Future.succeededFuture(this::turnOff);
    }
    McpEndpoint endpoint = made == null ? newEndpoint() : made;
    made = endpoint;
    return endpoint
        .prepare(config.mcp())
        .map(
            apply ->
                () -> {
                  apply.run();
                  serving = endpoint;
                });
  }

  private McpEndpoint newEndpoint() {
    return new McpEndpoint(
        new McpEndpoint.Parts(
            parts.vertx().getOrCreateContext(),
            parts.dispatcher(),
            parts.engine(),
            parts.store(),
            parts.triggers() == null ? null : parts.triggers().folder(),
            parts.environment(),
            bodies,
            drain,
            parts.memory(),
            parts.config().limits(),
            parts.tracing(),
            parts.meters().registry(),
            parts.timers(),
            Version.current()));
  }

  private void turnOff() {
    serving = null;
    if (made != null) {
      made.endStreams();
    }
  }

  /** The providers have been started. */
  void readLists() {
    McpEndpoint endpoint = serving;
    if (endpoint != null) {
      endpoint.readLists();
    }
  }

  Stream<String> methodNames() {
    return Stream.ofNullable(serving).flatMap(McpEndpoint::methodNames);
  }

  void drain() {
    McpEndpoint endpoint = serving;
    if (endpoint != null) {
      endpoint.drain();
    }
  }

  @Override
  public boolean serve(HttpServerRequest request, Access access) {
    McpEndpoint endpoint = serving;
    if (endpoint == null || !"/mcp".equals(request.path())) {
      return false;
    }
    OpenRequest.of(request).routed("/mcp", Permission.MCP);
    access.authorize(request, Permission.MCP, principal -> endpoint.handle(request, principal));
    return true;
  }

  Face metadataFace() {
    return Face.of("", metadata(ProtectedResource.PATH), metadata(ProtectedResource.PATH + "/mcp"));
  }

  /** It is public even where there is none, so that a client is told 404 and not 401. */
  private Route metadata(String path) {
    return Route.get(
            path,
            Permission.PUBLIC,
            (context, principal) -> {
              ProtectedResource resource = parts.access().get().authenticator().mcpResource();
              if (resource == null) {
                throw FaceRouter.notFound();
              }
              Responses.json(context.request(), 200, resource.metadata());
            })
        .onlyIf(any -> serving != null);
  }
}
