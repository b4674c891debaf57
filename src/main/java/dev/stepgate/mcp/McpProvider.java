package dev.stepgate.mcp;

import static java.util.Objects.requireNonNullElse;

import dev.stepgate.async.Timers;
import dev.stepgate.component.Call;
import dev.stepgate.component.InstanceControl;
import dev.stepgate.component.Outcome;
import dev.stepgate.component.PoolStatus;
import dev.stepgate.component.Provider;
import dev.stepgate.json.Json;
import dev.stepgate.mcp.link.McpServices;
import dev.stepgate.mcp.wire.ListKind;
import dev.stepgate.mcp.wire.Mcp;
import dev.stepgate.pool.discovery.InstanceSource;
import dev.stepgate.protocol.ComponentInfo;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcException;
import io.vertx.core.Future;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;

/** A plugin of type {@code mcp}: each tool {@code x} of its server is the component {@code /x}. */
public final class McpProvider implements Provider {
  private static final Json ANY_OBJECT = Json.parse("{\"type\":\"object\"}");

  private final McpSettings settings;
  private final Timers timers;
  private final ServerLists lists;
  private final Servers servers;

  public McpProvider(String name, McpSettings settings, McpServices services) {
    this.settings = settings;
    this.timers = services.timers();
    this.lists = new ServerLists(name, settings, services, this::servers);
    this.servers =
        settings.location() instanceof McpSettings.Remote remote
            ? new RemoteServers(name, remote, settings.protocol(), services, lists)
            : new LaunchedServer(
                name,
                ((McpSettings.Launched) settings.location()).command(),
                settings.protocol(),
                services,
                lists);
  }

  private Servers servers() {
    return servers;
  }

  @Override
  public void start() {
    servers.start();
  }

  /**
   * Takes on settings that differ from its own only in their URLs, and returns false for others.
   */
  public boolean adopt(McpSettings next) {
    Optional<InstanceSource> urls = settings.otherUrlsOf(next);
    if (urls.isPresent() && servers instanceof RemoteServers remote) {
      remote.follow(urls.get());
      lists.invalidate();
    }
    return urls.isPresent();
  }

  @Override
  public void succeed(Provider replaced) {
    if (servers instanceof RemoteServers remote
        && replaced instanceof McpProvider older
        && older.servers instanceof RemoteServers olderRemote) {
      remote.succeed(olderRemote);
    }
  }

  @Override
  public Optional<InstanceControl> instances() {
    return servers instanceof RemoteServers remote
        ? Optional.of(remote.control())
        : Optional.empty();
  }

  @Override
  public boolean launches() {
    return servers instanceof LaunchedServer;
  }

  public KeptList<ServerList> listOf(ListKind kind) {
    return lists.of(kind);
  }

  @Override
  public Future<List<ComponentInfo>> list() {
    return lists
        .of(ListKind.TOOLS)
        .get()
        .map(
            tools ->
                tools.entries().entrySet().stream()
                    .map(tool -> infoOf(tool.getKey(), tool.getValue().definition()))
                    .toList());
  }

  private static ComponentInfo infoOf(String name, Json definition) {
    return new ComponentInfo(
        "/" + name,
        requireNonNullElse(Mcp.text(definition, "description"), "MCP tool"),
        Mcp.at(definition, "inputSchema"),
        ANY_OBJECT);
  }

  @Override
  public Future<Outcome> execute(String component, Call call) {
    String path = component.startsWith("/") ? component.substring(1) : component;
    Json arguments = call.input().isNull() ? Json.EMPTY_OBJECT : call.input();
    // On stdio a step needs nothing from the definition, so it does not wait for the list.
    boolean needsList = queues() || call.peer() != null || path.indexOf('/') >= 0;
    return servers.send(
        new ServerCall(
            "tools/call",
            () ->
                (needsList ? toolsWith(path) : Future.succeededFuture(ServerList.EMPTY))
                    .map(tools -> target(tools, path, arguments)),
            call,
            settings,
            timers));
  }

  /**
   * Sends a client's request for a prompt, a resource or a completion. It takes a slot as a call
   * does, and is not retried.
   */
  public Future<Outcome> request(String method, Map<String, Json> params, Call call) {
    return servers.send(
        new ServerCall(
            method,
            () -> Future.succeededFuture(new ServerCall.Target(params, Map.of(), true)),
            call,
            settings,
            timers));
  }

  /**
   * A tool that is not listed is called all the same, and the server says what it thinks of that.
   */
  private Future<ServerList> toolsWith(String path) {
    KeptList<ServerList> tools = lists.of(ListKind.TOOLS);
    return tools
        .get()
        .compose(
            known ->
                known.entries().containsKey(toolAt(path, known))
                    ? Future.succeededFuture(known)
                    : tools.reread())
        .otherwise(ServerList.EMPTY);
  }

  /**
   * A tool's name may contain slashes, and a route may have left a prefix, so the longest name that
   * ends the path is chosen.
   */
  private static String toolAt(String path, ServerList tools) {
    String name = path;
    while (!tools.entries().containsKey(name)
        && !tools.leftOut().containsKey(name)
        && name.indexOf('/') >= 0) {
      name = name.substring(name.indexOf('/') + 1);
    }
    return name;
  }

  private static ServerCall.Target target(ServerList tools, String path, Json arguments) {
    String name = toolAt(path, tools);
    ServerList.Entry tool = tools.entries().get(name);
    if (tool == null && tools.leftOut().containsKey(name)) {
      throw new RpcException(
          ErrorCodes.COMPONENT_NOT_FOUND,
          "unknownComponent",
          "the tool `" + name + "` is left out: " + tools.leftOut().get(name));
    }
    Map<String, Json> params = new LinkedHashMap<>();
    params.put("name", Json.of(name));
    params.put("arguments", arguments);
    return new ServerCall.Target(
        params,
        tool == null ? Map.of() : tool.headers().headersFor(arguments),
        tool != null && tool.isRepeatable());
  }

  @Override
  public boolean queues() {
    return settings.location() instanceof McpSettings.Remote;
  }

  @Override
  public boolean streamsInput() {
    return queues();
  }

  @Override
  public Optional<PoolStatus> poolStatus() {
    return servers.status();
  }

  @Override
  public Future<Void> close() {
    lists.close();
    return servers.close();
  }
}
