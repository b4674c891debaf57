package dev.stepgate.server.mcp;

import static java.util.Objects.requireNonNull;

import dev.stepgate.component.Call;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonWriter;
import dev.stepgate.mcp.wire.Capabilities;
import dev.stepgate.mcp.wire.ListKind;
import dev.stepgate.mcp.wire.Mcp;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.server.http.Refusal;
import dev.stepgate.trigger.FlowFolder;
import io.vertx.core.Future;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Function;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** The methods of {@code /mcp}, and which era has which. */
final class McpMethods {
  private static final Json CHANGES = Json.parse("{\"listChanged\":true}");

  private final Map<String, Function<McpRequest, Future<Json>>> stateless = new HashMap<>();
  private final Map<String, Function<McpRequest, Future<Json>>> inSession = new HashMap<>();
  private final Map<String, Function<McpRequest, Future<Json>>> passedThrough = new HashMap<>();
  private final McpEndpoint.Parts parts;
  private final SessionCalls sessions;
  private final ToolCatalog catalog;
  private final @Nullable FlowTools flows;
  private final Json serverInfo;

  McpMethods(
      McpEndpoint.Parts parts,
      SessionCalls sessions,
      ToolCatalog catalog,
      PassThrough passThrough,
      ChangeStreams changes) {
    this.parts = parts;
    this.sessions = sessions;
    this.catalog = catalog;
    this.serverInfo = Json.object().put("name", "stepgate").put("version", parts.version()).build();
    Runs runs = new Runs(parts.engine());
    Tasks tasks = new Tasks(runs);
    FlowFolder folder = parts.folder();
    this.flows =
        folder == null
            ? null
            : new FlowTools(runs, folder, parts.environment(), sessions, parts.timers());
    for (var era : List.of(stateless, inSession)) {
      era.put("tools/list", this::listTools);
      era.put("tools/call", request -> admitted(request, this::callTool));
    }
    stateless.put("server/discover", this::discover);
    stateless.put(
        "subscriptions/listen", request -> parts.drain().admit(() -> changes.subscribe(request)));
    stateless.put("tasks/get", tasks::get);
    stateless.put("tasks/update", tasks::update);
    stateless.put("tasks/cancel", tasks::cancel);
    inSession.put("initialize", this::initialize);
    inSession.put("ping", request -> Future.succeededFuture(Json.EMPTY_OBJECT));
    inSession.put("logging/setLevel", request -> Future.succeededFuture(Json.EMPTY_OBJECT));
    for (ListKind kind : List.of(ListKind.PROMPTS, ListKind.RESOURCES, ListKind.TEMPLATES)) {
      passedThrough.put(kind.method(), request -> passThrough.list(request, kind));
    }
    passedThrough.put("prompts/get", request -> admitted(request, passThrough::prompt));
    passedThrough.put("resources/read", request -> admitted(request, passThrough::read));
    passedThrough.put("completion/complete", request -> admitted(request, passThrough::complete));
  }

  Stream<String> names() {
    return Stream.of(stateless, inSession, passedThrough).flatMap(era -> era.keySet().stream());
  }

  boolean isKnown(String method) {
    return stateless.containsKey(method)
        || inSession.containsKey(method)
        || passedThrough.containsKey(method);
  }

  /** What a method throws, the future fails with. */
  Future<Json> invoke(McpRequest request) {
    Function<McpRequest, Future<Json>> method =
        (request.client.isStateless() ? stateless : inSession).get(request.method);
    if (method == null && PassThrough.isOpenTo(request.principal, request.settings)) {
      method = passedThrough.get(request.method);
    }
    // To a session client, 404 would say that its session is gone.
    return method != null
        ? Future.succeededFuture(request).compose(method)
        : Future.failedFuture(
            new Refusal(
                request.client.isStateless() ? 404 : 200,
                RpcError.of(
                    ErrorCodes.METHOD_NOT_FOUND, "unknownMethod", "there is no such method")));
  }

  void handOver() {
    if (flows != null) {
      flows.handOver();
    }
  }

  private Future<Json> admitted(McpRequest request, Function<McpRequest, Future<Json>> work) {
    return parts.drain().admit(() -> sessions.cancellable(request, () -> work.apply(request)));
  }

  private Future<Json> initialize(McpRequest request) {
    String wanted = request.params.string("protocolVersion");
    String version = Mcp.WITH_SESSIONS.contains(wanted) ? wanted : Mcp.WITH_SESSIONS.get(0);
    request
        .http
        .response()
        .putHeader(
            Mcp.SESSION_HEADER,
            Client.newSession(
                version,
                Capabilities.read(request.params.optionalObject("capabilities")),
                request.caller(),
                request.seals));
    return Future.succeededFuture(
        Json.object()
            .put("protocolVersion", version)
            .put("capabilities", capabilities(request))
            .put("serverInfo", serverInfo)
            .build());
  }

  private Future<Json> discover(McpRequest request) {
    return Future.succeededFuture(
        Results.cacheable(request.client)
            .put("supportedVersions", Json.array(List.of(Json.of(Mcp.STATELESS))))
            .put("capabilities", capabilities(request))
            .put("_meta", Json.object().put(Mcp.SERVER_INFO_KEY, serverInfo).build())
            .build());
  }

  private static Json capabilities(McpRequest request) {
    JsonWriter offered = Json.object().put("logging", Json.EMPTY_OBJECT);
    ChangeStreams.openTo(request.principal, request.settings)
        .forEach(kind -> offered.put(kind.capability(), CHANGES));
    return offered
        .put(
            "completions",
            PassThrough.isOpenTo(request.principal, request.settings) ? Json.EMPTY_OBJECT : null)
        .put(
            "extensions",
            request.client.isStateless() ? Tasks.NEEDED.toJson().get("extensions") : null)
        .build();
  }

  private Future<Json> listTools(McpRequest request) {
    boolean isFirstPage = request.params.optional("cursor") == null;
    return (isFirstPage ? catalog.all(request.settings) : catalog.known(request.settings))
        .compose(
            tools ->
                Results.page(
                    request,
                    "tools",
                    tools,
                    request::maySee,
                    tool -> tool.definitionFor(request.client)));
  }

  private Future<Json> callTool(McpRequest request) {
    return catalog
        .find(request)
        .compose(
            tool -> {
              if (tool.flow() != null) {
                return requireNonNull(flows).call(request, tool, tool.flow());
              }
              Json arguments = request.arguments();
              String header =
                  request.client.isStateless()
                      ? tool.headers().disagreeing(arguments, request.http.headers()::getAll)
                      : null;
              if (header != null) {
                throw Client.mismatch(header);
              }
              Call call = request.call(tool.source(), tool.inputIn(arguments));
              return new ForwardedCall(
                      request, sessions, caller -> parts.dispatcher().call(call.from(caller)))
                  .run();
            });
  }
}
