package dev.stepgate.mcp;

import static java.util.Objects.requireNonNullElse;

import dev.stepgate.async.Cancellation;
import dev.stepgate.async.EventLoops;
import dev.stepgate.async.Timers;
import dev.stepgate.component.Backoff;
import dev.stepgate.component.Call;
import dev.stepgate.component.Outcome;
import dev.stepgate.component.Provider;
import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonPath;
import dev.stepgate.protocol.ComponentInfo;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.Limits;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RpcException;
import dev.stepgate.protocol.RpcMessage;
import io.vertx.core.Future;
import io.vertx.core.Promise;
import io.vertx.core.Vertx;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** A plugin of type {@code mcp}: each tool {@code x} of a server is the component {@code /x}. */
public final class McpProvider implements Provider {
  private static final Logger LOG = LoggerFactory.getLogger(McpProvider.class);
  private static final Backoff RELAUNCH =
      new Backoff.Exponential(Duration.ofMillis(100), Duration.ofSeconds(30), 2);
  private static final Json ANY_OBJECT = Json.parse("{\"type\":\"object\"}");
  private static final int MAX_PAGES = 1000;

  private final String name;
  private final McpSettings settings;
  private final Vertx vertx;
  private final Timers timers;
  private final Limits limits;
  private @Nullable Future<McpSession> launched;
  private @Nullable Future<McpSession> initialized;
  private int launchesInARow;
  private long launchedAt;
  private boolean closed;

  public McpProvider(String name, McpSettings settings, Vertx vertx, Timers timers, Limits limits) {
    this.name = name;
    this.settings = settings;
    this.vertx = vertx;
    this.timers = timers;
    this.limits = limits;
  }

  @Override
  public void start() {
    session();
  }

  @Override
  public Future<List<ComponentInfo>> list() {
    return session().compose(session -> page(session, null, new ArrayList<>(), 1));
  }

  private Future<List<ComponentInfo>> page(
      McpSession session, @Nullable String cursor, List<ComponentInfo> found, int number) {
    return session
        .request(
            "tools/list",
            Json.object().put("cursor", cursor).build(),
            settings.timeout(),
            new Cancellation())
        .compose(
            response -> {
              Fields page = Fields.of(response.resultOrThrow(), "result");
              for (Json json : page.list("tools")) {
                Fields tool = Fields.of(json, "tools");
                found.add(
                    new ComponentInfo(
                        "/" + tool.string("name"),
                        requireNonNullElse(tool.optionalString("description"), "MCP tool"),
                        tool.optional("inputSchema"),
                        ANY_OBJECT));
              }
              String next = page.optionalString("nextCursor");
              if (next != null && number == MAX_PAGES) {
                throw new RpcException(
                    ErrorCodes.LIMIT,
                    "toolPages",
                    "the tools of `" + name + "` go on past " + MAX_PAGES + " pages");
              }
              return next == null || next.equals(cursor)
                  ? Future.succeededFuture(found)
                  : page(session, next, found, number + 1);
            });
  }

  @Override
  public Future<Outcome> execute(String component, Call call) {
    Promise<Outcome> outcome = Promise.promise();
    Cancellation.Registration leaving =
        call.cancellation().onCancel(() -> outcome.tryComplete(Outcome.cancelled()));
    session()
        .compose(session -> toolAt(component, session).compose(tool -> send(session, tool, call)))
        .onComplete(
            outcome::tryComplete,
            failure ->
                outcome.tryComplete(Outcome.failure(RpcError.from(failure), Outcome.Cause.UNSENT)));
    return outcome.future().andThen(done -> leaving.remove());
  }

  /**
   * Finds the tool for a component path. A tool's name may contain slashes, and a route may have
   * left a prefix, so the longest tool name that ends the path is chosen.
   */
  private Future<String> toolAt(String component, McpSession session) {
    String path = component.startsWith("/") ? component.substring(1) : component;
    if (path.indexOf('/') < 0) {
      return Future.succeededFuture(path);
    }
    return session
        .tools(() -> page(session, null, new ArrayList<>(), 1))
        .map(
            listed ->
                listed.stream()
                    .map(ComponentInfo::component)
                    .filter(("/" + path)::endsWith)
                    .max(Comparator.comparingInt(String::length))
                    .orElse(path.substring(path.lastIndexOf('/')))
                    .substring(1));
  }

  private Future<Outcome> send(McpSession session, String tool, Call call) {
    if (call.cancellation().isCancelled()) {
      return Future.succeededFuture(Outcome.cancelled());
    }
    Json params =
        Json.object()
            .put("name", tool)
            .put("arguments", call.input().isNull() ? Json.EMPTY_OBJECT : call.input())
            .build();
    return session
        .request("tools/call", params, settings.timeout(), call.cancellation())
        .map(response -> outcomeOf(tool, response))
        .otherwise(
            failure ->
                call.cancellation().isCancelled()
                    ? Outcome.cancelled()
                    : Outcome.failure(
                        RpcError.from(failure),
                        settings.retryAfterSend() ? Outcome.Cause.SENT : Outcome.Cause.FINAL));
  }

  /**
   * Converts a tool's response. The output is its {@code content} list unchanged, as in Stepflow.
   */
  private static Outcome outcomeOf(String tool, RpcMessage.Response response) {
    String failed = "Tool '" + tool + "' execution failed";
    if (response instanceof RpcMessage.Failure failure) {
      Json data =
          Json.object().put("reason", "toolError").put("error", failure.error().toJson()).build();
      return Outcome.failure(
          new RpcError(ErrorCodes.NO_ROUTE, failed + ": " + failure.error().message(), data),
          Outcome.Cause.SENT);
    }
    Json result = response.resultOrThrow();
    Json content = contentOf(result);
    if (!Json.TRUE.equals(result.get("isError"))) {
      return Outcome.success(content);
    }
    Json text = JsonPath.ROOT.index(0).field("text").find(content);
    return Outcome.failure(
        new RpcError(
            ErrorCodes.COMPONENT_FAILED,
            text != null && text.isString() ? failed + ": " + text.asString() : failed,
            content),
        Outcome.Cause.SENT);
  }

  /**
   * The result's {@code content}. If a server sends only structured content, that becomes a text
   * item.
   */
  private static Json contentOf(Json result) {
    Json content = requireNonNullElse(result.get("content"), result);
    Json structured = result.get("structuredContent");
    if (structured == null || structured.isNull() || !content.isArray() || content.get(0) != null) {
      return content;
    }
    return Json.array(
        List.of(
            Json.object()
                .put("type", "text")
                .put("text", structured.compact().toString())
                .build()));
  }

  /** The running server; one that has ended is launched again when it is next needed. */
  private synchronized Future<McpSession> session() {
    if (closed) {
      return Future.failedFuture(unusable("it has been shut down"));
    }
    if (initialized == null
        || (initialized.succeeded() ? initialized.result().hasEnded() : initialized.failed())) {
      initialized =
          relaunch()
              .recover(
                  failure -> {
                    LOG.warn(
                        "the MCP server of `{}` is not usable: {}",
                        name,
                        RpcError.describe(failure));
                    return stopLaunched()
                        .transform(
                            stopped -> Future.failedFuture(unusable(RpcError.describe(failure))));
                  });
    }
    return EventLoops.here(initialized);
  }

  private Future<McpSession> relaunch() {
    Duration sinceLast = Duration.ofNanos(timers.nanos() - launchedAt);
    launchesInARow = sinceLast.compareTo(Duration.ofMinutes(1)) > 0 ? 0 : launchesInARow;
    Duration pause =
        launchesInARow == 0 ? Duration.ZERO : RELAUNCH.delay(launchesInARow).minus(sinceLast);
    launchesInARow++;
    return (pause.isZero() || pause.isNegative()
            ? Future.succeededFuture()
            : timers.pause(pause, new Cancellation()))
        .compose(waited -> launch())
        .compose(McpSession::initialize);
  }

  private synchronized Future<McpSession> launch() {
    launchedAt = timers.nanos();
    launched =
        closed
            ? Future.failedFuture("it has been shut down")
            : McpSession.launch(vertx, settings.command(), timers, limits);
    return launched;
  }

  private RpcException unusable(String why) {
    return new RpcException(
        ErrorCodes.TRANSPORT,
        "noInstance",
        "the MCP server of `" + name + "` is not usable: " + why);
  }

  private synchronized Future<Void> stopLaunched() {
    return launched == null
        ? Future.succeededFuture()
        : EventLoops.here(
            launched.compose(McpSession::stop, neverStarted -> Future.succeededFuture()));
  }

  @Override
  public synchronized Future<Void> close() {
    closed = true;
    return stopLaunched();
  }
}
