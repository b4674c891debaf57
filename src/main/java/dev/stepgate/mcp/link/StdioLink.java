package dev.stepgate.mcp.link;

import static java.util.Objects.requireNonNull;
import static java.util.Objects.requireNonNullElse;

import dev.stepgate.async.Cancellation;
import dev.stepgate.async.Timers;
import dev.stepgate.json.Durations;
import dev.stepgate.json.Json;
import dev.stepgate.mcp.wire.Capabilities;
import dev.stepgate.mcp.wire.Mcp;
import dev.stepgate.process.Command;
import dev.stepgate.process.RpcProcess;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RpcMessage;
import io.vertx.core.Future;
import io.vertx.core.Promise;
import java.time.Duration;
import java.util.Map;
import java.util.concurrent.atomic.AtomicLong;
import org.jspecify.annotations.Nullable;

/** One server process, from its greeting to its end. */
public final class StdioLink implements Link {
  /** The version that Stepflow offers, so that servers give the same results here. */
  private static final String VERSION = "2024-11-05";

  /** A server started through a package runner may have to install itself first. */
  private static final Duration START_TIMEOUT = Duration.ofMinutes(2);

  /** How long a server has to leave by itself once its input is closed. */
  private static final Duration EXIT_GRACE = Duration.ofSeconds(1);

  private final RpcProcess process;
  private final ProgressRoutes progress;
  private final Timers timers;
  private final AtomicLong lastToken = new AtomicLong();
  private volatile @Nullable ServerInfo server;

  private StdioLink(RpcProcess process, ProgressRoutes progress, Timers timers) {
    this.process = process;
    this.progress = progress;
    this.timers = timers;
  }

  public static Future<StdioLink> launch(Command command, McpServices services, Link.Owner owner) {
    ProgressRoutes progress = new ProgressRoutes();
    RpcProcess.Listener listener =
        new RpcProcess.Listener() {
          @Override
          public Future<RpcMessage.Response> answer(RpcMessage.Request request) {
            return Future.succeededFuture(ServerRequest.ownAnswer(request));
          }

          @Override
          public void other(Json line) {
            String method = Mcp.text(line, "method");
            if (method != null) {
              progress.deliver(
                  new RpcMessage.Notification(
                      method, requireNonNullElse(Mcp.at(line, "params"), Json.EMPTY_OBJECT)),
                  owner);
            }
          }
        };
    return RpcProcess.launch(services.vertx(), command, true, services.limits(), listener)
        .map(process -> new StdioLink(process, progress, services.timers()));
  }

  /** Sends {@code initialize} first, since some older servers end at any other first message. */
  public Future<Link> greet(Protocol protocol) {
    if (protocol == Protocol.STATELESS) {
      return discover(null);
    }
    return greeting(ServerInfo.initialize(VERSION, Capabilities.NONE), false)
        .compose(
            reply -> {
              if (reply.serverError() != null && protocol == Protocol.AUTO) {
                return discover(reply);
              }
              server = ServerInfo.initialized(reply, VERSION);
              process.send(ServerRequest.initialized());
              return Future.succeededFuture(this);
            });
  }

  private Future<Link> discover(@Nullable Reply refusal) {
    return greeting(ServerRequest.of("server/discover", Map.of()), true)
        .map(
            reply -> {
              if (reply.result() == null) {
                throw new GreetingFailed(requireNonNullElse(refusal, reply));
              }
              ServerInfo discovered = ServerInfo.discovered(reply.result());
              server = discovered;
              if (discovered.announcesChanges()) {
                ServerRequest listen = discovered.listen();
                process.forget(process.request(listen.method(), listen.paramsFor(true, Json.NULL)));
              }
              return this;
            });
  }

  private Future<Reply> greeting(ServerRequest request, boolean stateless) {
    return timers
        .within(
            START_TIMEOUT,
            abort -> send(request.method(), request.paramsFor(stateless, Json.NULL), abort))
        .map(
            reply ->
                reply instanceof Reply.Aborted
                    ? new Reply.Lost(
                        "timeout",
                        explain(
                            "the MCP server did not answer "
                                + request.method()
                                + " within "
                                + Durations.write(START_TIMEOUT)))
                    : reply);
  }

  @Override
  public Future<Reply> request(ServerRequest request, Cancellation abort) {
    Json token = Json.of(lastToken.incrementAndGet());
    return progress.during(
        token,
        request,
        () -> send(request.method(), request.paramsFor(server().isStateless(), token), abort));
  }

  private Future<Reply> send(String method, Json params, Cancellation abort) {
    if (abort.isCancelled()) {
      return Future.succeededFuture(new Reply.Aborted());
    }
    RpcProcess.Sent sent = process.request(method, params);
    Promise<Reply> reply = Promise.promise();
    Cancellation.Registration aborting =
        abort.onCancel(
            () -> {
              process.forget(sent);
              // The protocol forbids cancelling the greeting.
              if (server != null && !reply.future().isComplete()) {
                process.send(ServerRequest.cancelled(sent.id()));
              }
              reply.tryComplete(new Reply.Aborted());
            });
    sent.response()
        .onComplete(
            response -> reply.tryComplete(new Reply.Answered(response, Reply.Head.NONE)),
            failure -> reply.tryComplete(lost(RpcError.from(failure))));
    return reply.future().andThen(done -> aborting.remove());
  }

  private static Reply lost(RpcError error) {
    String reason = Mcp.text(error.data(), "reason");
    return error.code() == ErrorCodes.TRANSPORT && reason != null
        ? new Reply.Lost(reason, error.message())
        : new Reply.Failed(error);
  }

  @Override
  public ServerInfo server() {
    return requireNonNull(server);
  }

  @Override
  public boolean hasEnded() {
    return process.ending() != null;
  }

  @Override
  public String explain(String what) {
    return process.withLastLines(what);
  }

  @Override
  public Future<Void> close() {
    return process.closeAndStop(EXIT_GRACE);
  }
}
