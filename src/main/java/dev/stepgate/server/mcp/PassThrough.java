package dev.stepgate.server.mcp;

import dev.stepgate.async.Offload;
import dev.stepgate.component.Wildcard;
import dev.stepgate.dispatch.Dispatcher;
import dev.stepgate.dispatch.Plugin;
import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import dev.stepgate.mcp.McpProvider;
import dev.stepgate.mcp.ServerList;
import dev.stepgate.mcp.wire.ListKind;
import dev.stepgate.mcp.wire.Mcp;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RpcException;
import dev.stepgate.server.auth.Principal;
import io.vertx.core.Future;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.NavigableMap;
import java.util.Objects;
import java.util.Optional;
import java.util.TreeMap;
import java.util.function.Predicate;
import java.util.function.Supplier;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** The prompts, resources and completions of the plugins in {@code mcp.passThrough}. */
final class PassThrough {
  private static final Pattern TEMPLATE_VARIABLE = Pattern.compile("\\{[^{}]*}");

  private final Dispatcher dispatcher;
  private final SessionCalls sessions;

  PassThrough(Dispatcher dispatcher, SessionCalls sessions) {
    this.dispatcher = dispatcher;
    this.sessions = sessions;
  }

  /** Prompts and resources have no path, so a team that is held to some paths gets none. */
  static boolean isOpenTo(Principal principal, McpServing settings) {
    return principal.tools().components()
        && !settings.passThrough().isEmpty()
        && (principal.team() == null || principal.team().mayCallAll());
  }

  private List<McpProvider> servers(McpServing settings) {
    Map<String, Plugin> plugins = dispatcher.routing().plugins();
    return settings.passThrough().stream()
        .map(plugins::get)
        .filter(Objects::nonNull)
        .map(Plugin::provider)
        .filter(McpProvider.class::isInstance)
        .map(McpProvider.class::cast)
        .toList();
  }

  /** The lists as they were last read, in the order of the plugins; null for one that never was. */
  List<@Nullable ServerList> known(McpServing settings, ListKind... kinds) {
    List<@Nullable ServerList> lists = new ArrayList<>();
    servers(settings)
        .forEach(server -> Stream.of(kinds).forEach(kind -> lists.add(server.listOf(kind).last())));
    return lists;
  }

  Future<?> settled(McpServing settings, boolean again, ListKind... kinds) {
    return Future.join(
        servers(settings).stream()
            .flatMap(
                server ->
                    Stream.of(kinds)
                        .map(kind -> server.listOf(kind).settled(again, ToolCatalog.LIST_WAIT)))
            .toList());
  }

  Future<Json> list(McpRequest request, ListKind kind) {
    return settled(request.settings, false, kind)
        .compose(
            read ->
                Offload.always(
                    () -> {
                      NavigableMap<String, ServerList.Entry> merged = new TreeMap<>();
                      known(request.settings, kind).stream()
                          .filter(Objects::nonNull)
                          .forEach(list -> list.entries().forEach(merged::putIfAbsent));
                      return merged;
                    }))
        .compose(
            merged ->
                Results.page(
                    request, kind.field(), merged, any -> true, ServerList.Entry::definition));
  }

  Future<Json> prompt(McpRequest request) {
    return toPromptOwner(request, request.params.string("name"), "name", "arguments");
  }

  Future<Json> read(McpRequest request) {
    return toResourceOwner(request, request.params.string("uri"), "uri");
  }

  Future<Json> complete(McpRequest request) {
    Fields reference = Fields.of(request.params.required("ref"), "ref");
    return reference.string("type").equals("ref/prompt")
        ? toPromptOwner(request, reference.string("name"), "ref", "argument", "context")
        : toResourceOwner(request, reference.string("uri"), "ref", "argument", "context");
  }

  private Future<Json> toPromptOwner(McpRequest request, String name, String... passed) {
    return owner(
            request.settings,
            server -> lists(server, ListKind.PROMPTS, name::equals),
            ListKind.PROMPTS)
        .compose(
            owner ->
                forward(request, owner.orElseThrow(() -> Results.unknown("prompt", name)), passed));
  }

  private Future<Json> toResourceOwner(McpRequest request, String uri, String... passed) {
    Predicate<McpProvider> owns =
        server ->
            lists(server, ListKind.RESOURCES, uri::equals)
                || lists(
                    server,
                    ListKind.TEMPLATES,
                    template ->
                        Wildcard.of(TEMPLATE_VARIABLE.matcher(template).replaceAll("*"))
                            .matches(uri));
    return owner(request.settings, owns, ListKind.RESOURCES, ListKind.TEMPLATES)
        .compose(
            owner -> {
              // A tool's result may link to a resource that no list has. Only a sole server is sure
              // to own it.
              List<McpProvider> all = servers(request.settings);
              if (owner.isEmpty() && all.size() != 1) {
                throw new RpcException(
                    new RpcError(
                        request.client.isStateless()
                            ? ErrorCodes.INVALID_PARAMS
                            : Mcp.RESOURCE_NOT_FOUND,
                        "there is no such resource",
                        Json.object().put("uri", uri).build()));
              }
              return forward(request, owner.orElseGet(() -> all.get(0)), passed);
            });
  }

  private static boolean lists(McpProvider server, ListKind kind, Predicate<String> key) {
    ServerList list = server.listOf(kind).last();
    return list != null && list.entries().keySet().stream().anyMatch(key);
  }

  private Future<Optional<McpProvider>> owner(
      McpServing settings, Predicate<McpProvider> owns, ListKind... kinds) {
    Supplier<Future<Optional<McpProvider>>> first =
        () -> Offload.always(() -> servers(settings).stream().filter(owns).findFirst());
    return settled(settings, false, kinds)
        .compose(read -> first.get())
        .compose(
            found ->
                found.isPresent()
                    ? Future.succeededFuture(found)
                    : settled(settings, true, kinds).compose(read -> first.get()));
  }

  private Future<Json> forward(McpRequest request, McpProvider server, String... passed) {
    Map<String, Json> params = new LinkedHashMap<>();
    for (String name : passed) {
      params.computeIfAbsent(name, request.params::optional);
    }
    return new ForwardedCall(
            request,
            sessions,
            caller ->
                server.request(
                    request.method, params, request.call(request.method, Json.NULL).from(caller)))
        .run();
  }
}
