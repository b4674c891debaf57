package dev.stepgate.mcp.link;

import dev.stepgate.async.Cancellation;
import dev.stepgate.json.Json;
import dev.stepgate.mcp.wire.HeaderValues;
import dev.stepgate.mcp.wire.Mcp;
import dev.stepgate.protocol.RpcMessage;
import dev.stepgate.transport.client.HttpConnection;
import io.vertx.core.Future;
import java.util.Map;

/** A server of the stateless era: each request is one POST, and closing it cancels the call. */
final class StatelessLink implements Link {
  private final HttpEndpoint endpoint;
  private final ServerInfo server;
  private final ChangeStream changes;

  StatelessLink(HttpEndpoint endpoint, ServerInfo server) {
    this.endpoint = endpoint;
    this.server = server;
    this.changes =
        new ChangeStream(
            endpoint, this, (opened, abort) -> post(endpoint, server.listen(), opened, abort));
    changes.start();
  }

  static Future<Reply> discover(HttpEndpoint endpoint) {
    return endpoint.briefly(
        abort -> post(endpoint, ServerRequest.of("server/discover", Map.of()), () -> {}, abort));
  }

  @Override
  public Future<Reply> request(ServerRequest request, Cancellation abort) {
    return post(endpoint, request, () -> {}, abort);
  }

  private static Future<Reply> post(
      HttpEndpoint endpoint, ServerRequest request, Runnable onOpened, Cancellation abort) {
    Json id = endpoint.nextId();
    HttpExchange.Inbox inbox =
        new HttpExchange.Inbox() {
          @Override
          public void notice(RpcMessage.Notification notification) {
            endpoint.route(notification, request.conversation());
          }

          @Override
          public void opened() {
            onOpened.run();
          }
        };
    return endpoint
        .exchange(id, request.conversation(), inbox)
        .send(
            endpoint.post,
            http -> repeatInHeaders(request, http),
            RpcMessage.request(id, request.method(), request.paramsFor(true, id)),
            abort);
  }

  private static void repeatInHeaders(ServerRequest request, HttpConnection http) {
    http.header(Mcp.VERSION_HEADER, Mcp.STATELESS);
    http.header(Mcp.METHOD_HEADER, request.method());
    String parameter = Mcp.nameParameter(request.method());
    Json name = parameter == null ? null : request.params().get(parameter);
    if (name != null && name.isString()) {
      http.header(Mcp.NAME_HEADER, HeaderValues.encode(name.asString()));
    }
    request.headers().forEach(http::header);
  }

  @Override
  public ServerInfo server() {
    return server;
  }

  @Override
  public Future<Void> close() {
    changes.close();
    return Future.succeededFuture();
  }
}
