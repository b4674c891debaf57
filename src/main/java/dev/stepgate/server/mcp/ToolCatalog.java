package dev.stepgate.server.mcp;

import static java.util.Objects.requireNonNull;

import dev.stepgate.async.EventLoops;
import dev.stepgate.async.Timers;
import dev.stepgate.dispatch.Dispatcher;
import dev.stepgate.dispatch.Plugin;
import dev.stepgate.dispatch.Routes;
import dev.stepgate.dispatch.Routing;
import dev.stepgate.mcp.KeptList;
import dev.stepgate.mcp.McpProvider;
import dev.stepgate.mcp.ServerList;
import dev.stepgate.mcp.wire.ListKind;
import dev.stepgate.protocol.ComponentInfo;
import dev.stepgate.trigger.FlowFolder;
import dev.stepgate.trigger.FolderFlow;
import io.vertx.core.Context;
import io.vertx.core.Future;
import io.vertx.core.Promise;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.NavigableMap;
import java.util.Objects;
import java.util.TreeMap;
import java.util.function.BiConsumer;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/**
 * All tools by name. The index is made again, off the event loops, when the routes, a plugin's
 * list, the flows or the settings have changed. Any thread may use it.
 */
final class ToolCatalog {
  /** How long a list waits for a plugin. */
  static final Duration LIST_WAIT = Duration.ofMillis(1200);

  /** How long a call of an unknown tool waits for a plugin that may be about to name it. */
  static final Duration CALL_WAIT = Duration.ofSeconds(10);

  /** Exactly one of the lists is there. */
  private record Source(
      Plugin plugin,
      @Nullable KeptList<ServerList> tools,
      @Nullable KeptList<List<ComponentInfo>> components) {
    KeptList<?> list() {
      return tools != null ? tools : requireNonNull(components);
    }
  }

  private record Sources(Routing routing, List<Source> all) {}

  /** {@code inputs} are what it is made from, and are compared by identity. */
  private record Index(
      List<@Nullable Object> inputs,
      Sources from,
      McpServing settings,
      Future<NavigableMap<String, Tool>> tools) {}

  private final Dispatcher dispatcher;
  private final @Nullable FlowFolder folder;
  private final Context home;
  private final Timers timers;
  private volatile @Nullable Sources sources;
  private volatile @Nullable Index index;
  private volatile NavigableMap<String, Tool> latest = new TreeMap<>();
  private boolean buildWaits;

  ToolCatalog(Dispatcher dispatcher, @Nullable FlowFolder folder, Context home, Timers timers) {
    this.dispatcher = dispatcher;
    this.folder = folder;
    this.home = home;
    this.timers = timers;
  }

  int size() {
    return latest.size();
  }

  /** The tools, as the same object for as long as they are equal. */
  Future<NavigableMap<String, Tool>> all(McpServing settings) {
    return settled(false, LIST_WAIT).compose(read -> known(settings));
  }

  /**
   * The tool that the request names. One that is hidden from the caller fails as an unknown one.
   */
  Future<Tool> find(McpRequest request) {
    String name = request.params.string("name");
    Function<NavigableMap<String, Tool>, Future<Tool>> pick =
        tools -> {
          Tool tool = tools.get(name);
          return tool != null && request.maySee(tool)
              ? Future.succeededFuture(tool)
              : Future.failedFuture(Results.unknown("tool", name));
        };
    // Names depend on one another, so the first index waits for the plugins' lists. Later, a call
    // does not wait for a new index if the old one has its tool.
    Future<NavigableMap<String, Tool>> current =
        index == null ? all(request.settings) : known(request.settings);
    NavigableMap<String, Tool> old = latest;
    return (current.isComplete() || !old.containsKey(name) ? current : Future.succeededFuture(old))
        .compose(pick)
        .recover(
            unknown ->
                settled(true, LIST_WAIT).compose(read -> known(request.settings)).compose(pick))
        .recover(
            unknown ->
                settled(false, CALL_WAIT).compose(read -> known(request.settings)).compose(pick));
  }

  private Future<?> settled(boolean again, Duration limit) {
    return Future.join(
        sources().all().stream().map(source -> source.list().settled(again, limit)).toList());
  }

  /** The tools of the lists as they were last read. */
  Future<NavigableMap<String, Tool>> known(McpServing settings) {
    Sources from = sources();
    List<@Nullable Object> inputs = new ArrayList<>(from.all().size() + 3);
    inputs.add(settings);
    inputs.add(from);
    inputs.add(folder == null ? null : folder.flows());
    from.all().forEach(source -> inputs.add(source.list().last()));
    Index current = index;
    Future<NavigableMap<String, Tool>> tools =
        (current != null && isSame(current.inputs(), inputs)
                ? current
                : rebuilt(inputs, from, settings))
            .tools();
    return tools.succeeded() ? tools : EventLoops.here(tools);
  }

  @SuppressWarnings("ReferenceEquality") // Each input is replaced as a whole when it changes.
  static boolean isSame(List<?> some, List<?> others) {
    boolean same = some.size() == others.size();
    for (int i = 0; same && i < some.size(); i++) {
      same = some.get(i) == others.get(i);
    }
    return same;
  }

  /** Builds run one at a time and at most one waits, however fast the lists change. */
  private synchronized Index rebuilt(
      List<@Nullable Object> inputs, Sources from, McpServing settings) {
    Index current = index;
    if (current != null && isSame(current.inputs(), inputs)) {
      return current;
    }
    Index next =
        new Index(
            inputs,
            from,
            settings,
            current != null && buildWaits ? current.tools() : buildAfter(current));
    index = next;
    return next;
  }

  private Future<NavigableMap<String, Tool>> buildAfter(@Nullable Index before) {
    Promise<NavigableMap<String, Tool>> built = Promise.promise();
    buildWaits = true;
    (before == null ? Future.succeededFuture() : before.tools())
        .onComplete(
            either -> home.executeBlocking(() -> build(nextToBuild()), false).onComplete(built));
    return built.future();
  }

  private synchronized Index nextToBuild() {
    buildWaits = false;
    return requireNonNull(index);
  }

  private NavigableMap<String, Tool> build(Index wanted) {
    Sources from = wanted.from();
    Map<String, Tool.Draft> byPath = new HashMap<>();
    Routes routes = from.routing().routes();
    for (Source source : from.all()) {
      BiConsumer<String, Function<String, Tool.Draft>> add =
          (component, draft) ->
              routes
                  .pathsTo(source.plugin().name(), component)
                  .forEach(routed -> byPath.computeIfAbsent(routed.path(), draft));
      ServerList tools = source.tools() == null ? null : source.tools().last();
      List<ComponentInfo> components =
          source.components() == null ? null : source.components().last();
      if (tools != null) {
        tools
            .entries()
            .forEach(
                (name, tool) -> add.accept("/" + name, path -> Tool.Draft.ofServer(path, tool)));
      } else if (components != null) {
        components.forEach(
            info -> add.accept(info.component(), path -> Tool.Draft.ofComponent(path, info)));
      }
    }
    List<Tool.Draft> drafts = new ArrayList<>(byPath.values());
    if (folder != null) {
      folder.flows().stream()
          .map(FolderFlow::lastValid)
          .filter(Objects::nonNull)
          .map(Tool.Draft::ofFlow)
          .forEach(drafts::add);
    }
    NavigableMap<String, Tool> tools = Tool.byName(drafts, wanted.settings().tools());
    if (!tools.equals(latest)) {
      latest = tools;
    }
    return latest;
  }

  @SuppressWarnings("ReferenceEquality") // A reload makes a new routing.
  private Sources sources() {
    Sources known = sources;
    return known != null && known.routing() == dispatcher.routing() ? known : newSources();
  }

  @SuppressWarnings("ReferenceEquality")
  private synchronized Sources newSources() {
    Sources old = sources;
    Routing routing = dispatcher.routing();
    if (old != null && old.routing() == routing) {
      return old;
    }
    Map<Plugin, Source> gone = new HashMap<>();
    if (old != null) {
      old.all().forEach(source -> gone.put(source.plugin(), source));
    }
    Sources next =
        new Sources(
            routing,
            routing.plugins().values().stream()
                .map(
                    plugin ->
                        Objects.requireNonNullElseGet(gone.remove(plugin), () -> sourceOf(plugin)))
                .toList());
    gone.values().stream()
        .map(Source::components)
        .filter(Objects::nonNull)
        .forEach(KeptList::close);
    sources = next;
    return next;
  }

  private Source sourceOf(Plugin plugin) {
    return plugin.provider() instanceof McpProvider server
        ? new Source(plugin, server.listOf(ListKind.TOOLS), null)
        : new Source(
            plugin,
            null,
            new KeptList<>(
                "the components of `" + plugin.name() + "`", plugin::list, home, timers));
  }
}
