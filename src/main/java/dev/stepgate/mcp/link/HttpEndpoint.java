package dev.stepgate.mcp.link;

import dev.stepgate.async.Cancellation;
import dev.stepgate.json.Json;
import dev.stepgate.mcp.wire.Mcp;
import dev.stepgate.pool.discovery.Address;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RpcMessage;
import dev.stepgate.transport.Tls;
import dev.stepgate.transport.client.Connections;
import dev.stepgate.transport.client.HttpConnection;
import dev.stepgate.transport.client.HttpTarget;
import io.vertx.core.Context;
import io.vertx.core.Future;
import io.vertx.core.net.NetClient;
import java.net.URI;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.Consumer;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/** One remote server's URL and connections. It finds out which era the server speaks. */
public final class HttpEndpoint {
  final URI url;
  final HttpTarget target;
  final byte[] post;
  final byte[] get;
  final McpServices services;
  final Link.Owner owner;

  /** The event loop of the streams that belong to no call. */
  final Context home;

  private final Connections connections;
  private final AtomicLong lastId = new AtomicLong();

  public HttpEndpoint(
      Address address,
      Map<String, String> headers,
      @Nullable Tls tls,
      NetClient client,
      McpServices services,
      Link.Owner owner,
      Context home) {
    this.url = address.url();
    this.target = new HttpTarget(url, headers);
    this.post = target.postHead(target.path());
    this.get = target.streamHead(target.path());
    this.services = services;
    this.owner = owner;
    this.home = home;
    this.connections = new Connections(client, target.socket(address.ip(), tls), services.timers());
  }

  /** Call it on {@code home}. It fails with a {@link GreetingFailed}. */
  public Future<Link> greet(Protocol protocol) {
    return switch (protocol) {
      case SESSION -> SessionLink.greet(this);
      case SSE -> SseLink.greet(this);
      case STATELESS -> discover().map(this::statelessOnly);
      case AUTO -> discover().compose(this::inItsEra);
    };
  }

  private Future<Reply> discover() {
    return StatelessLink.discover(this)
        .compose(
            reply -> {
              RpcError error = reply.serverError();
              boolean namesOurs =
                  error != null
                      && error.code() == Mcp.UNSUPPORTED_VERSION
                      && Mcp.lists(Mcp.at(error.data(), "supported"), Mcp.STATELESS);
              return namesOurs ? StatelessLink.discover(this) : Future.succeededFuture(reply);
            });
  }

  private Link statelessOnly(Reply reply) {
    RpcError error = reply.serverError();
    if (reply.result() == null && (error == null || error.code() != ErrorCodes.METHOD_NOT_FOUND)) {
      throw new GreetingFailed(reply);
    }
    return new StatelessLink(this, ServerInfo.discovered(reply.result()));
  }

  private Future<Link> inItsEra(Reply reply) {
    if (Mcp.lists(Mcp.at(reply.result(), "supportedVersions"), Mcp.STATELESS)) {
      return Future.succeededFuture(new StatelessLink(this, ServerInfo.discovered(reply.result())));
    } else if (decidesNothing(reply)) {
      throw new GreetingFailed(reply);
    }
    return SessionLink.greet(this)
        .recover(
            failure ->
                failure instanceof GreetingFailed failed
                        && Set.of(400, 404, 405).contains(failed.status())
                    // If it has no such stream either, the refusal of `initialize` says more.
                    ? SseLink.greet(this)
                        .recover(
                            noStream ->
                                Future.failedFuture(
                                    GreetingFailed.replyTo(noStream).isUnauthorized()
                                        ? noStream
                                        : failure))
                    : Future.failedFuture(failure));
  }

  private static boolean decidesNothing(Reply reply) {
    return reply instanceof Reply.Unsent
        || reply instanceof Reply.Aborted
        || (reply instanceof Reply.Lost lost && lost.reason().equals("connectionLost"))
        || reply.isUnauthorized()
        || reply.status() == 429
        || reply.status() > 501;
  }

  Json nextId() {
    return Json.of(lastId.incrementAndGet());
  }

  HttpExchange exchange(
      @Nullable Json id,
      ServerRequest.@Nullable Conversation conversation,
      HttpExchange.Inbox inbox) {
    return new HttpExchange(connections, services, id, conversation, inbox);
  }

  /** Posts a message that gets no response. */
  Future<Reply> tell(byte[] start, Consumer<HttpConnection> headers, RpcMessage message) {
    return briefly(
        abort ->
            exchange(null, null, ignored -> {}).send(start, headers, message.toSpliced(), abort));
  }

  <T> Future<T> briefly(Function<Cancellation, Future<T>> work) {
    return services.timers().within(Link.GREETING_TIMEOUT, work);
  }

  /** Passes a notification on a request's stream to whom it concerns. */
  void route(
      RpcMessage.Notification notification, ServerRequest.@Nullable Conversation conversation) {
    if (conversation == null || notification.method().endsWith("/list_changed")) {
      owner.notified(notification.method());
    } else {
      conversation.notice(notification);
    }
  }
}
