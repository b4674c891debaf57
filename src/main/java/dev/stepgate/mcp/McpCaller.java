package dev.stepgate.mcp;

import dev.stepgate.component.Peer;
import dev.stepgate.json.Json;
import dev.stepgate.mcp.wire.Capabilities;
import dev.stepgate.protocol.RpcMessage;
import io.vertx.core.Future;
import java.util.Map;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;

/**
 * A client of {@code /mcp}, as the provider of an MCP server's tool sees it. Methods are called on
 * the call's event loop.
 */
public interface McpCaller extends Peer {
  boolean isStateless();

  Capabilities capabilities();

  /** What a repeated call adds to the params: {@code inputResponses} and {@code requestState}. */
  Map<String, Json> continuation();

  /** Recognises, by its name, the instance that made the {@code requestState}; else null. */
  @Nullable Predicate<String> pinnedInstance();

  /** The members of its {@code _meta} that are meant for the server. */
  Map<String, Json> meta();

  boolean wantsProgress();

  /** The lowest level of log messages that it wants, or null for none. */
  @Nullable String logLevel();

  void notice(RpcMessage.Notification notification);

  /** Asks the client. It fails if no answer can come any more. */
  Future<RpcMessage.Response> ask(String method, Json params);

  /** The attempt has ended: with this response of the server's, or with null for none. */
  void attemptEnded(RpcMessage.@Nullable Response response);
}
