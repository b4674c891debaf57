package dev.stepgate.mcp.link;

import static java.util.Objects.requireNonNull;

import dev.stepgate.json.Json;
import dev.stepgate.protocol.RpcMessage;
import io.vertx.core.Context;
import io.vertx.core.Future;
import io.vertx.core.Vertx;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.Supplier;

/**
 * Takes progress from a stream that all calls share to the event loop of the call with that token.
 * Any thread may use it.
 */
final class ProgressRoutes {
  /** More than this on their way to one call's loop are dropped. */
  private static final int MAX_IN_TRANSIT = 64;

  private record Route(
      Context loop, ServerRequest.Conversation conversation, AtomicInteger inTransit) {}

  private final Map<Json, Route> byToken = new ConcurrentHashMap<>();

  /** Call it on the call's loop. The route lasts until the future of {@code send} completes. */
  Future<Reply> during(Json token, ServerRequest request, Supplier<Future<Reply>> send) {
    ServerRequest.Conversation conversation = request.conversation();
    if (conversation == null || !conversation.wantsProgress()) {
      return send.get();
    }
    byToken.put(
        token,
        new Route(requireNonNull(Vertx.currentContext()), conversation, new AtomicInteger()));
    return send.get().andThen(done -> byToken.remove(token));
  }

  void deliver(RpcMessage.Notification notification, Link.Owner owner) {
    Json token =
        notification.method().equals("notifications/progress")
            ? notification.params().get("progressToken")
            : null;
    Route route = token == null ? null : byToken.get(token);
    if (route == null) {
      owner.notified(notification.method());
    } else if (route.inTransit().get() < MAX_IN_TRANSIT) {
      route.inTransit().incrementAndGet();
      route
          .loop()
          .runOnContext(
              ignored -> {
                route.inTransit().decrementAndGet();
                route.conversation().notice(notification);
              });
    }
  }
}
