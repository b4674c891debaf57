package dev.stepgate.mcp.link;

import dev.stepgate.json.Json;
import dev.stepgate.json.JsonWriter;
import dev.stepgate.mcp.wire.Capabilities;
import dev.stepgate.mcp.wire.Mcp;
import dev.stepgate.memory.Reservation;
import dev.stepgate.protocol.RpcMessage;
import dev.stepgate.protocol.RuntimeMethod;
import dev.stepgate.telemetry.Trace;
import io.vertx.core.Future;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/**
 * A request to a server, before a link adds what its era needs.
 *
 * @param params without {@code _meta}
 * @param headers the {@code Mcp-Param-} headers
 * @param conversation null for a request of Stepgate's own, such as for a list
 */
public record ServerRequest(
    String method,
    Map<String, Json> params,
    Map<String, String> headers,
    Capabilities capabilities,
    @Nullable Conversation conversation) {
  /**
   * The call on whose behalf a request is sent. Its methods are called on the call's event loop.
   */
  public interface Conversation {
    Trace trace();

    /** Counts the call's result. */
    Reservation reply();

    /** Hears that the result is not read until {@code room} completes. */
    void waitsForMemory(Future<?> room);

    /** The client's own members of {@code _meta}. */
    Map<String, Json> meta();

    boolean wantsProgress();

    @Nullable String logLevel();

    void notice(RpcMessage.Notification notification);

    /** Never fails, since a server waits for ever for its answer. */
    Future<RpcMessage.Response> answer(RpcMessage.Request question);
  }

  public static ServerRequest of(String method, Map<String, Json> params) {
    return new ServerRequest(method, params, Map.of(), Capabilities.NONE, null);
  }

  /** The params with their {@code _meta}. Callers share a link, so the link chooses the token. */
  Json paramsFor(boolean stateless, Json progressToken) {
    JsonWriter out = new JsonWriter(512).beginObject();
    params.forEach(out::put);
    if (!stateless && conversation == null) {
      return out.build();
    }
    out.name("_meta").beginObject();
    if (stateless) {
      out.put(Mcp.VERSION_KEY, Mcp.STATELESS)
          .put(Mcp.CAPABILITIES_KEY, capabilities.toJson())
          .put(Mcp.CLIENT_INFO_KEY, ServerInfo.CLIENT);
    }
    if (conversation != null) {
      conversation.meta().forEach(out::put);
      out.put("progressToken", conversation.wantsProgress() ? progressToken : null)
          .put(Mcp.LOG_LEVEL_KEY, stateless ? conversation.logLevel() : null);
      conversation
          .trace()
          .inject((name, value) -> out.put(name, Mcp.TRACE_KEYS.contains(name) ? value : null));
    }
    return out.endObject().build();
  }

  /** The answer to a server's request that no client can be asked: a ping, or else an error. */
  public static RpcMessage.Response ownAnswer(RpcMessage.Request request) {
    return request.method().equals("ping")
        ? new RpcMessage.Result(request.id(), Json.EMPTY_OBJECT)
        : new RpcMessage.Failure(request.id(), RuntimeMethod.unknown(request.method()).error());
  }

  static RpcMessage.Notification cancelled(Json id) {
    return new RpcMessage.Notification(
        "notifications/cancelled", Json.object().put("requestId", id).build());
  }

  static RpcMessage.Notification initialized() {
    return new RpcMessage.Notification("notifications/initialized", Json.EMPTY_OBJECT);
  }
}
