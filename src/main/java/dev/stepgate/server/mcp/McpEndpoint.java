package dev.stepgate.server.mcp;

import static java.util.Objects.requireNonNull;

import dev.stepgate.async.Cancellation;
import dev.stepgate.async.Offload;
import dev.stepgate.async.Timers;
import dev.stepgate.dispatch.Dispatcher;
import dev.stepgate.engine.Engine;
import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.mcp.wire.Capabilities;
import dev.stepgate.mcp.wire.Mcp;
import dev.stepgate.memory.MemoryException;
import dev.stepgate.memory.MemoryPools;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.Limits;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RpcException;
import dev.stepgate.protocol.RpcMessage;
import dev.stepgate.quota.OverQuota;
import dev.stepgate.server.auth.Principal;
import dev.stepgate.server.http.Bodies;
import dev.stepgate.server.http.Drain;
import dev.stepgate.server.http.Refusal;
import dev.stepgate.server.http.Responses;
import dev.stepgate.store.Store;
import dev.stepgate.telemetry.Gauges;
import dev.stepgate.telemetry.Trace;
import dev.stepgate.telemetry.Tracing;
import dev.stepgate.trigger.FlowFolder;
import io.micrometer.core.instrument.Counter;
import io.micrometer.core.instrument.MeterRegistry;
import io.vertx.core.AsyncResult;
import io.vertx.core.Context;
import io.vertx.core.Future;
import io.vertx.core.MultiMap;
import io.vertx.core.http.HttpMethod;
import io.vertx.core.http.HttpServerRequest;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import java.util.function.UnaryOperator;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * MCP over Streamable HTTP: turns a body into a request of one era or the other, and answers it.
 */
public final class McpEndpoint {
  private static final Logger LOG = LoggerFactory.getLogger(McpEndpoint.class);

  /** Stands for the client of an {@code initialize}, which has no session yet. */
  private static final Client NEWCOMER = new Client("", Capabilities.NONE, null);

  /** What the endpoint serves. {@code folder} is null without {@code --flows}. */
  public record Parts(
      Context home,
      Dispatcher dispatcher,
      Engine engine,
      Store store,
      @Nullable FlowFolder folder,
      Map<String, String> environment,
      Bodies bodies,
      Drain drain,
      MemoryPools memory,
      Limits limits,
      Tracing tracing,
      MeterRegistry meters,
      Timers timers,
      String version) {}

  private record Series(String method, boolean stateless, boolean succeeded) {}

  private final Parts parts;
  private final SessionCalls sessions = new SessionCalls();
  private final ToolCatalog catalog;
  private final ChangeStreams changes;
  private final McpMethods methods;
  private final Map<Series, Counter> counters = new ConcurrentHashMap<>();
  private volatile McpRequest.@Nullable Setup setup;

  public McpEndpoint(Parts parts) {
    this.parts = parts;
    this.catalog =
        new ToolCatalog(parts.dispatcher(), parts.folder(), parts.home(), parts.timers());
    PassThrough passThrough = new PassThrough(parts.dispatcher(), sessions);
    this.changes =
        new ChangeStreams(
            catalog, passThrough, () -> setup().settings(), parts.home(), parts.timers());
    this.methods = new McpMethods(parts, sessions, catalog, passThrough, changes);
    Gauges gauges = new Gauges(parts.meters());
    gauges.add(
        "stepgate.mcp.streams", "Streams on which MCP clients listen for changes", changes::size);
    gauges.add(
        "stepgate.mcp.tools", "Tools that /mcp offers, as of the latest request", catalog::size);
  }

  /**
   * Gets ready for these settings. They apply once the result is run, and must before any request.
   */
  public Future<Runnable> prepare(McpServing settings) {
    Future<String> key =
        settings.key() != null
            ? Future.succeededFuture(settings.key())
            : parts.store().setting("mcpKey", Seals.random(32));
    return key.map(
        known -> () -> setup = new McpRequest.Setup(settings, new Seals(known, parts.timers())));
  }

  private McpRequest.Setup setup() {
    return requireNonNull(setup);
  }

  /** Begins to read the plugins' tools, so that the first client need not wait for them. */
  public void readLists() {
    catalog.all(setup().settings());
  }

  public Stream<String> methodNames() {
    return methods.names();
  }

  /** Ends the listening streams, whose clients then connect anew. */
  public void endStreams() {
    changes.endAll();
  }

  /** A shutdown has begun. Only runs in a durable store can go on elsewhere. */
  public void drain() {
    endStreams();
    if (parts.store().isDurable()) {
      methods.handOver();
    }
  }

  public void handle(HttpServerRequest http, Principal principal) {
    Cancellation hungUp = new Cancellation();
    http.response().closeHandler(closed -> hungUp.cancel());
    McpRequest.Sender sender = new McpRequest.Sender(http, principal, hungUp, setup());
    if (http.method().equals(HttpMethod.POST)) {
      parts
          .bodies()
          .forTeam(principal.team())
          .read(
              http,
              Bodies.Traffic.NEW_WORK,
              body ->
                  Offload.scanning(body.length, () -> parse(body, parts.limits()))
                      .compose(message -> take(message, sender)))
          .onFailure(failure -> Responses.refuse(http, principal.countFailed(failure)));
    } else if (http.method().equals(HttpMethod.GET)
        && http.headers().contains(Mcp.SESSION_HEADER)
        && !Client.isStateless(Map.of(), http.headers())) {
      listen(sender);
    } else {
      principal.countRequest();
      throw new Refusal(
              405,
              RpcError.of(
                  ErrorCodes.INVALID_REQUEST,
                  "method",
                  "/mcp takes POST, and GET within a session"))
          .withHeader("allow", "GET, POST");
    }
  }

  static RpcMessage parse(byte[] body, Limits limits) {
    Json json;
    try {
      json = Json.parse(body, limits.maxDepth());
    } catch (JsonException.TooDeep e) {
      throw new Refusal(400, RpcError.from(e));
    } catch (JsonException e) {
      throw new Refusal(
          400,
          RpcError.of(
              ErrorCodes.PARSE_ERROR, "malformedJson", "the body is not JSON: " + e.getMessage()));
    }
    try {
      if (json.isArray()) {
        throw new JsonException("MCP has no batches; send one message in each POST");
      }
      return RpcMessage.read(json);
    } catch (JsonException e) {
      throw invalid(RpcError.describe(e));
    }
  }

  private static Refusal invalid(String why) {
    return new Refusal(400, RpcError.of(ErrorCodes.INVALID_REQUEST, "invalidRequest", why));
  }

  private void listen(McpRequest.Sender sender) {
    sender.principal().countRequest();
    sessionOf(sender);
    ResponseStream out = new ResponseStream(sender.http(), parts.timers());
    parts
        .drain()
        .admit(
            () ->
                changes.listen(
                    sender.principal().team(),
                    ChangeStreams.openTo(sender.principal(), sender.setup().settings()),
                    out,
                    Json.EMPTY_OBJECT,
                    out::open,
                    sender.hungUp()))
        .onComplete(ended -> out.end(), failure -> refuse(sender.http(), out, Json.NULL, failure));
  }

  private static Client sessionOf(McpRequest.Sender sender) {
    return Client.ofSession(
        sender.http().headers(), sender.principal().caller(), sender.setup().seals());
  }

  /** Completes when the work has ended and its answer, which may share the body, is out. */
  private Future<?> take(RpcMessage message, McpRequest.Sender sender) {
    HttpServerRequest http = sender.http();
    if (message instanceof RpcMessage.Request request) {
      return serve(request, sender);
    } else if (message instanceof RpcMessage.Response answer) {
      if (!sessions.deliver(requireNonNull(sessionOf(sender).session()), answer)) {
        throw invalid("no question on this replica waits for that answer");
      }
    } else if (http.headers().contains(Mcp.SESSION_HEADER)) {
      String session = requireNonNull(sessionOf(sender).session());
      RpcMessage.Notification notification = (RpcMessage.Notification) message;
      Json call = notification.params().get("requestId");
      if (notification.method().equals("notifications/cancelled") && call != null) {
        sessions.cancel(session, call);
      }
    }
    // Last, so that a team which is over its rate can still cancel. An answer lets a call end.
    if (message instanceof RpcMessage.Notification) {
      sender.principal().countRequest();
    }
    return http.response().setStatusCode(202).end().otherwiseEmpty();
  }

  private Future<?> serve(RpcMessage.Request call, McpRequest.Sender sender) {
    MultiMap headers = sender.http().headers();
    McpRequest.Message message;
    Client client;
    boolean stateless = false;
    boolean counted = false;
    try {
      Fields params = Fields.of(call.params(), "params");
      message =
          new McpRequest.Message(
              call.id(), call.method(), params, Mcp.members(params.optionalObject("_meta")));
      stateless = Client.isStateless(message.meta(), headers);
      counted = true;
      sender.principal().countRequest();
      client =
          stateless
              ? Client.stateless(call.method(), params, message.meta(), headers)
              : call.method().equals("initialize") ? NEWCOMER : sessionOf(sender);
    } catch (Refusal | JsonException e) {
      count(call.method(), stateless, false);
      Throwable refusal = e instanceof Refusal ? e : new Refusal(400, RpcError.from(e));
      return refuse(
          sender.http(),
          new ResponseStream(sender.http(), parts.timers()),
          call.id(),
          counted ? refusal : sender.principal().countFailed(refusal));
    }
    Trace span =
        traceOf(headers, message.meta())
            .serving("request")
            .with("rpc.method", methodLabel(call.method()));
    McpRequest request =
        new McpRequest(
            sender,
            message,
            client,
            span,
            parts.memory().replies().newReservation(sender.principal().share()),
            parts.timers());
    return methods
        .invoke(request)
        .transform(done -> answer(request, done))
        .transform(
            sentOrLeft -> {
              request.reply.close();
              return Future.succeededFuture();
            });
  }

  private Trace traceOf(MultiMap headers, Map<String, Json> meta) {
    UnaryOperator<@Nullable String> inHeaders = Tracing.reading(headers);
    return parts
        .tracing()
        .extract(
            headers.contains("traceparent") || !meta.containsKey("traceparent")
                ? inHeaders
                : name ->
                    Mcp.TRACE_KEYS.contains(name)
                        ? Mcp.text(meta.get(name))
                        : inHeaders.apply(name));
  }

  private Future<Void> answer(McpRequest request, AsyncResult<Json> done) {
    count(request.method, request.client.isStateless(), done.succeeded());
    Refusal refusal = done.succeeded() ? null : refusalOf(done.cause(), request.client);
    if (refusal == null) {
      request.trace.end();
    } else {
      request.trace.fail(refusal.error().code());
    }
    if (request.cancelled.isCancelled()) {
      return request.out.end();
    }
    return refusal == null
        ? request.out.finish(200, RpcMessage.result(request.id, done.result()))
        : refuse(request.http, request.out, request.id, refusal);
  }

  private static Future<Void> refuse(
      HttpServerRequest http, ResponseStream out, Json id, Throwable failure) {
    Refusal refusal = refusalOf(failure, NEWCOMER);
    if (!http.response().headWritten()) {
      refusal.headers().forEach(http.response()::putHeader);
    }
    return out.finish(refusal.status(), new RpcMessage.Failure(id, refusal.error()).toSpliced());
  }

  private static Refusal refusalOf(Throwable failure, Client client) {
    if (failure instanceof Refusal refusal) {
      return refusal;
    } else if (failure instanceof OverQuota quota) {
      return Refusal.of(quota);
    } else if (failure instanceof RpcException
        || failure instanceof JsonException
        || failure instanceof MemoryException) {
      RpcError error = RpcError.from(failure);
      return new Refusal(
          error.code() == ErrorCodes.SHED
              ? 503
              : error.code() == Mcp.MISSING_CAPABILITY && client.isStateless() ? 400 : 200,
          error);
    }
    LOG.error("an MCP method failed unexpectedly", failure);
    return new Refusal(
        500,
        RpcError.of(
            ErrorCodes.INTERNAL_ERROR,
            "internal",
            "the method failed unexpectedly; the log has the cause"));
  }

  private String methodLabel(String method) {
    return methods.isKnown(method) ? method : "other";
  }

  private void count(String method, boolean stateless, boolean succeeded) {
    counters
        .computeIfAbsent(
            new Series(methodLabel(method), stateless, succeeded),
            series ->
                Counter.builder("stepgate.mcp.requests")
                    .description("Requests to /mcp")
                    .tags(
                        "method",
                        series.method(),
                        "era",
                        series.stateless() ? "stateless" : "session",
                        "outcome",
                        series.succeeded() ? "result" : "error")
                    .register(parts.meters()))
        .increment();
  }
}
