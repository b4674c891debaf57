package dev.stepgate.mcp;

import static java.util.Objects.requireNonNull;
import static java.util.Objects.requireNonNullElse;

import dev.stepgate.async.Timers;
import dev.stepgate.component.Call;
import dev.stepgate.component.Outcome;
import dev.stepgate.json.Durations;
import dev.stepgate.json.Json;
import dev.stepgate.mcp.link.Link;
import dev.stepgate.mcp.link.Reply;
import dev.stepgate.mcp.wire.Mcp;
import dev.stepgate.pool.Slot;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RpcMessage;
import io.vertx.core.Future;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.function.Predicate;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/** One attempt of a call to an MCP server: what is asked, and what the reply means. */
final class ServerCall {
  /** A request's params and headers. {@code isRepeatable} if sending it twice does no harm. */
  record Target(Map<String, Json> params, Map<String, String> headers, boolean isRepeatable) {}

  private final String method;
  private final Supplier<Future<Target>> findTarget;
  private final Call call;
  private final @Nullable McpCaller caller;
  private final McpSettings settings;
  private final Timers timers;
  private @Nullable Target target;
  private @Nullable Link link;

  /** {@code findTarget} is called once a server is there, since it may need that server's list. */
  ServerCall(
      String method,
      Supplier<Future<Target>> findTarget,
      Call call,
      McpSettings settings,
      Timers timers) {
    this.method = method;
    this.findTarget = findTarget;
    this.call = call;
    this.caller = call.peer() instanceof McpCaller client ? client : null;
    this.settings = settings;
    this.timers = timers;
  }

  Call call() {
    return call;
  }

  @Nullable Predicate<String> pinnedInstance() {
    return caller == null ? null : caller.pinnedInstance();
  }

  /**
   * Whether it may be sent again after it may have run. A flow's author decides that for a step.
   */
  boolean isRepeatable() {
    return settings.retryAfterSend()
        && (caller == null || (target != null && target.isRepeatable()));
  }

  Future<Reply> sendOn(Link chosen, @Nullable Slot<?> slot) {
    link = chosen;
    return new Attempt(call, caller, chosen, slot, settings.timeout(), timers)
        .run(method, findTarget.get().onSuccess(found -> target = found));
  }

  /** {@code instance} is null on stdio. */
  Outcome outcomeOf(Reply reply, @Nullable String instance) {
    RpcMessage.Response response =
        reply instanceof Reply.Answered answered && !reply.isUnauthorized()
            ? answered.response()
            : null;
    if (caller != null) {
      caller.attemptEnded(response);
    }
    Outcome outcome =
        response != null
            ? answered(response)
            : call.cancellation().isCancelled() ? Outcome.cancelled() : unanswered(reply, instance);
    if (outcome instanceof Outcome.Failure failure) {
      boolean mustNotRepeat =
          failure.cause() == Outcome.Cause.SENT
              && !isRepeatable()
              && (caller != null || response == null);
      return new Outcome.Failure(
          failure.error(),
          mustNotRepeat ? Outcome.Cause.FINAL : failure.cause(),
          instance,
          Duration.ZERO);
    }
    return new Outcome.Success(((Outcome.Success) outcome).output(), instance);
  }

  private Outcome unanswered(Reply reply, @Nullable String instance) {
    String where = instance == null ? "" : "MCP server " + instance + ": ";
    if (reply instanceof Reply.Failed failed) {
      return Outcome.failure(failed.error(), Outcome.Cause.FINAL);
    } else if (reply.isUnauthorized()) {
      return Outcome.failure(
          RpcError.of(
              ErrorCodes.TRANSPORT,
              "unauthorized",
              where
                  + "it answered HTTP "
                  + reply.status()
                  + "; give the plugin credentials in `headers`"),
          Outcome.Cause.FINAL);
    } else if (reply instanceof Reply.Aborted) {
      return lost(
          "timeout",
          where
              + requireNonNull(link)
                  .explain(
                      "the MCP server did not answer "
                          + method
                          + " within "
                          + Durations.write(settings.timeout())));
    }
    String reason =
        reply instanceof Reply.Lost lost
            ? lost.reason()
            : reply instanceof Reply.Interrupted
                ? "noResult"
                : reply.status() == 503 ? "busy" : "unreadableReply";
    return lost(reason, where + reply.describe());
  }

  private static Outcome lost(String reason, String message) {
    return Outcome.failure(RpcError.of(ErrorCodes.TRANSPORT, reason, message), Outcome.Cause.SENT);
  }

  /** By default a step's output is the {@code content} list unchanged, as in Stepflow. */
  private Outcome answered(RpcMessage.Response response) {
    if (response instanceof RpcMessage.Failure failure) {
      Json data =
          Json.object().put("reason", "toolError").put("error", failure.error().toJson()).build();
      return Outcome.failure(
          new RpcError(ErrorCodes.NO_ROUTE, failed(failure.error().message()), data),
          Outcome.Cause.SENT);
    }
    Json result = response.resultOrThrow();
    if (caller == null && Mcp.isInputRequired(result)) {
      return Outcome.failure(
          RpcError.of(
              ErrorCodes.NO_ROUTE,
              "inputRequired",
              failed("it asks for input, which only a client of /mcp can give")),
          Outcome.Cause.FINAL);
    } else if (!Json.TRUE.equals(result.get("isError"))) {
      return Outcome.success(caller != null || settings.wholeResult() ? result : contentOf(result));
    }
    Json content = contentOf(result);
    return Outcome.failure(
        new RpcError(
            ErrorCodes.COMPONENT_FAILED, failed(Mcp.text(content.get(0), "text")), content),
        Outcome.Cause.SENT);
  }

  private String failed(@Nullable String why) {
    Json name = target == null ? null : target.params().get("name");
    return "Tool '"
        + (name != null && name.isString() ? name.asString() : method)
        + "' execution failed"
        + (why == null ? "" : ": " + why);
  }

  /** If a server sends only structured content, that becomes a text block. */
  private static Json contentOf(Json result) {
    Json content = requireNonNullElse(result.get("content"), result);
    Json structured = Mcp.at(result, "structuredContent");
    if (structured == null || !content.isArray() || content.get(0) != null) {
      return content;
    }
    return Json.array(
        List.of(
            Json.object()
                .put("type", "text")
                .put("text", structured.compact().toString())
                .build()));
  }
}
