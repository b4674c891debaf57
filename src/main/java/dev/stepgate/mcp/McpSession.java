package dev.stepgate.mcp;

import dev.stepgate.async.Cancellation;
import dev.stepgate.async.EventLoops;
import dev.stepgate.async.Timers;
import dev.stepgate.component.Outcome;
import dev.stepgate.json.Durations;
import dev.stepgate.json.Json;
import dev.stepgate.process.Command;
import dev.stepgate.process.RpcProcess;
import dev.stepgate.protocol.ComponentInfo;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.Limits;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RpcException;
import dev.stepgate.protocol.RpcMessage;
import dev.stepgate.protocol.RuntimeMethod;
import io.vertx.core.Future;
import io.vertx.core.Promise;
import io.vertx.core.Vertx;
import java.time.Duration;
import java.util.List;
import java.util.function.Consumer;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/** One MCP server process, from its handshake to its end. Any event loop may use it. */
final class McpSession {
  /** The version that Stepflow offers, so that servers give the same results here. */
  private static final Json INITIALIZE_PARAMS =
      Json.parse(
          """
      {"protocolVersion":"2024-11-05","capabilities":{},"clientInfo":{"name":"stepgate","version":"1"}}""");

  /** A server started through a package runner may have to install itself first. */
  private static final Duration START_TIMEOUT = Duration.ofMinutes(2);

  /**
   * MCP versions are dates. Any later one is accepted, since none has changed the shape of tools.
   */
  private static final String OLDEST_VERSION = "2024-10-07";

  /** How long a server has to leave by itself once its input is closed. */
  private static final Duration EXIT_GRACE = Duration.ofSeconds(1);

  /** Answers pings, and drops the list of tools when the server says that it has changed. */
  private static final class Listener implements RpcProcess.Listener {
    private @Nullable Future<List<ComponentInfo>> tools;

    @Override
    public Future<RpcMessage.Response> answer(RpcMessage.Request request) {
      return Future.succeededFuture(
          request.method().equals("ping")
              ? new RpcMessage.Result(request.id(), Json.EMPTY_OBJECT)
              : new RpcMessage.Failure(
                  request.id(), RuntimeMethod.unknown(request.method()).error()));
    }

    @Override
    public synchronized void other(Json line) {
      Json method = line.isObject() ? line.get("method") : null;
      if (method != null && method.isText("notifications/tools/list_changed")) {
        tools = null;
      }
    }

    synchronized Future<List<ComponentInfo>> tools(Supplier<Future<List<ComponentInfo>>> list) {
      if (tools == null || tools.failed()) {
        tools = list.get();
      }
      return tools;
    }
  }

  private final RpcProcess process;
  private final Listener listener;
  private final Timers timers;

  private McpSession(RpcProcess process, Listener listener, Timers timers) {
    this.process = process;
    this.listener = listener;
    this.timers = timers;
  }

  static Future<McpSession> launch(Vertx vertx, Command command, Timers timers, Limits limits) {
    Listener listener = new Listener();
    return RpcProcess.launch(vertx, command, true, limits, listener)
        .map(process -> new McpSession(process, listener, timers));
  }

  /** The tools as {@code list} last gave them. */
  Future<List<ComponentInfo>> tools(Supplier<Future<List<ComponentInfo>>> list) {
    return EventLoops.here(listener.tools(list));
  }

  Future<McpSession> initialize() {
    return request("initialize", INITIALIZE_PARAMS, START_TIMEOUT, new Cancellation())
        .map(
            response -> {
              checkVersion(response.resultOrThrow().get("protocolVersion"));
              process.send(
                  new RpcMessage.Notification("notifications/initialized", Json.EMPTY_OBJECT));
              return this;
            });
  }

  private static void checkVersion(@Nullable Json given) {
    String version = given != null && given.isString() ? given.asString() : "";
    if (version.matches("\\d{4}-\\d\\d-\\d\\d") && version.compareTo(OLDEST_VERSION) < 0) {
      throw new RpcException(
          ErrorCodes.TRANSPORT,
          "protocolVersion",
          "it speaks MCP " + version + ", and the oldest known version is " + OLDEST_VERSION);
    }
  }

  /**
   * Sends a request. An error response succeeds; no response fails with an {@link RpcException}.
   */
  Future<RpcMessage.Response> request(
      String method, Json params, Duration timeout, Cancellation cancellation) {
    RpcProcess.Sent sent = process.request(method, params);
    Promise<RpcMessage.Response> response = Promise.promise();
    Consumer<RpcError> giveUp =
        why -> {
          process.forget(sent);
          // The protocol forbids cancelling the handshake.
          if (response.tryFail(new RpcException(why)) && !method.equals("initialize")) {
            process.send(
                new RpcMessage.Notification(
                    "notifications/cancelled", Json.object().put("requestId", sent.id()).build()));
          }
        };
    Timers.Alarm deadline =
        timers.after(
            timeout,
            () ->
                giveUp.accept(
                    RpcError.of(
                        ErrorCodes.TRANSPORT,
                        "timeout",
                        process.withLastLines(
                            "the MCP server did not answer "
                                + method
                                + " within "
                                + Durations.write(timeout)))));
    Cancellation.Registration leaving =
        cancellation.onCancel(() -> giveUp.accept(Outcome.cancelled().error()));
    sent.response().onComplete(response::tryComplete, response::tryFail);
    return response
        .future()
        .andThen(
            done -> {
              deadline.cancel();
              leaving.remove();
            });
  }

  boolean hasEnded() {
    return process.ending() != null;
  }

  Future<Void> stop() {
    return process.closeAndStop(EXIT_GRACE);
  }
}
