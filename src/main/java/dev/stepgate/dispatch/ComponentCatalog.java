package dev.stepgate.dispatch;

import dev.stepgate.async.Cancellation;
import dev.stepgate.component.Outcome;
import dev.stepgate.protocol.ComponentInfo;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RpcException;
import io.vertx.core.Future;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.function.BiConsumer;
import java.util.function.Function;
import java.util.function.Predicate;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Lists the components of all plugins. A plugin that does not answer is left out, with a warning.
 */
public final class ComponentCatalog {
  private static final Logger LOG = LoggerFactory.getLogger(ComponentCatalog.class);
  private static final Comparator<ComponentInfo> BY_NAME =
      Comparator.comparing(ComponentInfo::component);

  /** A component under its plugin's own name, and the paths that reach it. */
  public record Entry(String plugin, ComponentInfo info, List<Routes.RoutedPath> paths) {}

  private final Routing routing;
  private final @Nullable Predicate<String> shown;

  ComponentCatalog(Routing routing) {
    this(routing, null);
  }

  private ComponentCatalog(Routing routing, @Nullable Predicate<String> shown) {
    this.routing = routing;
    this.shown = shown;
  }

  /**
   * The components that have a path which passes the test, under those paths. Null changes nothing.
   */
  public ComponentCatalog only(@Nullable Predicate<String> paths) {
    return paths == null ? this : new ComponentCatalog(routing, paths);
  }

  /** Every plugin's components, routed or not, sorted by name. It fails if a plugin does. */
  public Future<List<Entry>> complete() {
    return merged(this::entriesOf);
  }

  public Future<List<Entry>> entries() {
    return entries((plugin, why) -> {});
  }

  /** {@code failed} is told the name of each plugin that is left out, and why. */
  public Future<List<Entry>> entries(BiConsumer<String, String> failed) {
    return merged(
        plugin ->
            entriesOf(plugin)
                .otherwise(
                    failure -> {
                      LOG.warn(
                          "components are left out of the list: {}", RpcError.describe(failure));
                      if (shown == null) {
                        failed.accept(plugin.name(), RpcError.describe(failure));
                      }
                      return List.of();
                    }));
  }

  private Future<List<Entry>> merged(Function<Plugin, Future<List<Entry>>> ask) {
    List<Future<List<Entry>>> lists = routing.plugins().values().stream().map(ask).toList();
    return Future.all(lists)
        .map(
            all ->
                lists.stream()
                    .flatMap(list -> list.result().stream())
                    .sorted(Comparator.comparing(Entry::info, BY_NAME))
                    .toList());
  }

  private Future<List<Entry>> entriesOf(Plugin plugin) {
    return plugin
        .list()
        .map(
            infos ->
                infos.stream()
                    .map(
                        info ->
                            new Entry(
                                plugin.name(),
                                info,
                                routing
                                    .routes()
                                    .pathsTo(plugin.name(), info.component(), info.id())))
                    .flatMap(this::narrowed)
                    .toList());
  }

  private Stream<Entry> narrowed(Entry entry) {
    Predicate<String> test = shown;
    if (test == null) {
      return Stream.of(entry);
    }
    List<Routes.RoutedPath> paths =
        entry.paths().stream().filter(routed -> test.test(routed.path())).toList();
    return paths.isEmpty()
        ? Stream.empty()
        : Stream.of(new Entry(entry.plugin(), entry.info(), paths));
  }

  /** The components under the paths that a caller can use. */
  public Future<List<ComponentInfo>> routed() {
    return entries()
        .map(
            entries -> {
              Map<String, ComponentInfo> byPath = new TreeMap<>();
              entries.forEach(
                  entry ->
                      entry
                          .paths()
                          .forEach(
                              routed ->
                                  byPath.putIfAbsent(
                                      routed.path(), entry.info().named(routed.path()))));
              return List.copyOf(byPath.values());
            });
  }

  /** Asks the plugin that serves the path. A list would miss components whose name is a pattern. */
  public Future<ComponentInfo> info(String path) {
    return routing
        .choose(
            shown == null || shown.test(routing.routedPath(path))
                ? routing.resolve(path, null)
                : null,
            new Cancellation())
        .map(chosen -> chosen.orElseThrow(() -> new RpcException(Outcome.unrouted(path).error())))
        .compose(destination -> destination.plugin().provider().info(destination.component()))
        .map(info -> info.named(path));
  }
}
