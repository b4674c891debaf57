package dev.stepgate.mcp.link;

import static java.util.Objects.requireNonNull;

import dev.stepgate.async.Cancellation;
import dev.stepgate.async.EventLoops;
import dev.stepgate.json.Json;
import dev.stepgate.mcp.wire.Capabilities;
import dev.stepgate.memory.Reservation;
import dev.stepgate.protocol.RpcMessage;
import dev.stepgate.transport.client.HttpTarget;
import io.vertx.core.Future;
import io.vertx.core.Promise;
import java.net.URI;
import java.net.URISyntaxException;
import java.util.Locale;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/**
 * A server of the HTTP+SSE transport of 2024. One GET stream brings all responses, and its first
 * event says where requests are to be posted.
 */
final class SseLink implements Link, HttpExchange.Inbox {
  private static final String VERSION = "2024-11-05";

  private record Pending(Promise<Reply> reply, ServerRequest.@Nullable Conversation conversation) {}

  private final HttpEndpoint endpoint;
  private final Map<Json, Pending> pending = new ConcurrentHashMap<>();
  private final ProgressRoutes progress = new ProgressRoutes();
  private final Promise<byte[]> postHead = Promise.promise();
  private final Cancellation closed = new Cancellation();
  private volatile @Nullable ServerInfo server;
  private volatile @Nullable Reply ending;

  private SseLink(HttpEndpoint endpoint) {
    this.endpoint = endpoint;
  }

  static Future<Link> greet(HttpEndpoint endpoint) {
    SseLink link = new SseLink(endpoint);
    return endpoint.briefly(link::open).onFailure(failure -> link.close());
  }

  private Future<Link> open(Cancellation timedOut) {
    timedOut.onCancel(closed::cancel);
    endpoint
        .exchange(null, null, this)
        .send(endpoint.get, http -> {}, null, closed)
        .onSuccess(this::ended);
    return postHead
        .future()
        .compose(known -> request(ServerInfo.initialize(VERSION, Capabilities.NONE), timedOut))
        .compose(
            reply -> {
              server = ServerInfo.initialized(reply, VERSION);
              return tell(ServerRequest.initialized());
            })
        .map(this);
  }

  @Override
  public void endpoint(String reference) {
    try {
      URI base = endpoint.url.resolve(endpoint.target.path());
      URI given = URI.create(base.resolve(new URI(reference)).toASCIIString());
      if (origin(given).equals(origin(base))) {
        postHead.tryComplete(endpoint.target.postHead(HttpTarget.pathOf(given)));
        return;
      }
    } catch (URISyntaxException | IllegalArgumentException notUrl) {
      // Refused below, like any other place than the server's own.
    }
    postHead.tryFail(
        new GreetingFailed(
            new Reply.Lost(
                "unreadableReply", "its `endpoint` event does not name a URL of the same origin")));
  }

  private static String origin(URI url) {
    String usualPort = "https".equalsIgnoreCase(url.getScheme()) ? ":443$" : ":80$";
    String hostAndPort = url.getRawAuthority() == null ? "" : HttpTarget.hostAndPortOf(url);
    return (url.getScheme() + "://" + hostAndPort.replaceFirst(usualPort, ""))
        .toLowerCase(Locale.ROOT);
  }

  private void ended(Reply why) {
    Reply lost = new Reply.Lost("connectionLost", why.describe());
    ending = lost;
    postHead.tryFail(new GreetingFailed(why));
    pending.values().forEach(waiting -> waiting.reply().tryComplete(lost));
  }

  @Override
  public Future<Reply> request(ServerRequest request, Cancellation abort) {
    Json id = endpoint.nextId();
    return progress.during(id, request, () -> send(id, request, abort));
  }

  private Future<Reply> send(Json id, ServerRequest request, Cancellation abort) {
    Promise<Reply> reply = Promise.promise();
    pending.put(id, new Pending(reply, request.conversation()));
    Reply ended = ending;
    if (ended != null) {
      reply.tryComplete(new Reply.Unsent(ended.describe()));
    } else {
      endpoint
          .exchange(null, request.conversation(), ignored -> {})
          .send(
              postHead.future().result(),
              http -> {},
              RpcMessage.request(id, request.method(), request.paramsFor(false, id)),
              abort)
          .onSuccess(
              posted -> {
                if (posted.status() / 100 != 2) {
                  reply.tryComplete(posted);
                }
              });
    }
    Cancellation.Registration aborting =
        abort.onCancel(
            () -> {
              if (reply.tryComplete(new Reply.Aborted()) && server != null) {
                tell(ServerRequest.cancelled(id));
              }
            });
    return EventLoops.here(reply.future())
        .andThen(
            done -> {
              aborting.remove();
              pending.remove(id);
            });
  }

  private Future<Reply> tell(RpcMessage message) {
    return endpoint.tell(postHead.future().result(), http -> {}, message);
  }

  @Override
  public void response(RpcMessage.Response response, Consumer<Reservation> countIn) {
    Pending waiting = pending.get(response.id());
    if (waiting != null) {
      if (waiting.conversation() != null) {
        countIn.accept(waiting.conversation().reply());
      }
      waiting.reply().tryComplete(new Reply.Answered(response, Reply.Head.NONE));
    }
  }

  @Override
  public void notice(RpcMessage.Notification notification) {
    progress.deliver(notification, endpoint.owner);
  }

  @Override
  public Future<?> answer(RpcMessage.Request request) {
    return postHead.future().succeeded()
        ? tell(ServerRequest.ownAnswer(request))
        : Future.succeededFuture();
  }

  @Override
  public ServerInfo server() {
    return requireNonNull(server);
  }

  @Override
  public boolean hasEnded() {
    return ending != null;
  }

  @Override
  public Future<Void> close() {
    endpoint.home.runOnContext(ignored -> closed.cancel());
    return Future.succeededFuture();
  }
}
