package dev.stepgate.server;

import dev.stepgate.server.auth.Access;
import dev.stepgate.server.auth.OpenRequest;
import dev.stepgate.server.auth.Permission;
import dev.stepgate.server.http.Responses;
import dev.stepgate.server.route.Face;
import dev.stepgate.server.route.FaceRouter;
import dev.stepgate.server.route.Route;
import dev.stepgate.server.rpc.RpcEndpoint;
import io.vertx.core.Handler;
import io.vertx.core.Vertx;
import io.vertx.core.http.HttpMethod;
import io.vertx.core.http.HttpServerRequest;
import java.util.List;
import java.util.function.Supplier;
import java.util.stream.Stream;

/**
 * Takes every request on the main port. After the check of its origin and host, {@code POST /} goes
 * straight to the JSON-RPC endpoint, and any other request to the router of the faces.
 */
public final class RequestRouter implements Handler<HttpServerRequest> {
  /** What {@code POST /} needs. Each JSON-RPC method then checks its own permission. */
  private static final Permission RPC_PERMISSION = Permission.READ;

  private final Supplier<Access> access;
  private final RpcEndpoint rpc;
  private final Shortcut mcp;
  private final FaceRouter router;

  /** A further path on which calls arrive, and which therefore skips the router too. */
  public interface Shortcut {
    /** Returns false if the request is not its own. */
    boolean serve(HttpServerRequest request, Access access);
  }

  public RequestRouter(Vertx vertx, Supplier<Access> access, RpcEndpoint rpc, List<Face> faces) {
    this(vertx, access, rpc, (request, checks) -> false, faces);
  }

  public RequestRouter(
      Vertx vertx, Supplier<Access> access, RpcEndpoint rpc, Shortcut mcp, List<Face> faces) {
    this.mcp = mcp;
    this.access = access;
    this.rpc = rpc;
    this.router =
        new FaceRouter(vertx, access, Stream.concat(faces.stream(), Stream.of(root(rpc))).toList());
  }

  /** The last face. It gives the 405 for other methods on {@code /}, and the 404 for any path. */
  private static Face root(RpcEndpoint rpc) {
    return Face.of(
            "",
            Route.of(
                HttpMethod.POST,
                "/",
                RPC_PERMISSION,
                (context, principal) -> rpc.handle(context.request(), principal)))
        .refusingUnmatched(Permission::forUnknownRoute);
  }

  @Override
  public void handle(HttpServerRequest request) {
    try {
      Access checks = access.get();
      if (!checks.browsers().admit(request)) {
        return;
      }
      if (request.method().equals(HttpMethod.POST) && "/".equals(request.path())) {
        OpenRequest.of(request).routed("/", RPC_PERMISSION);
        checks.authorize(request, RPC_PERMISSION, principal -> rpc.handle(request, principal));
      } else if (!mcp.serve(request, checks)) {
        router.handle(request);
      }
    } catch (RuntimeException e) {
      Responses.refuse(request, e);
    }
  }
}
