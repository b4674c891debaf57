package dev.stepgate.dispatch;

import dev.stepgate.json.Json;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** Decides which plugin serves a component path, and under what name. */
public sealed interface Routes permits PatternRoutes, GlobRoutes {
  /**
   * Where a path leads.
   *
   * @param byPrefix whether it leads there only if the plugin lists a component at that path
   * @param next where it leads otherwise
   */
  record Target(Rule rule, String component, boolean byPrefix, @Nullable Target next) {
    public Target(Rule rule, String component) {
      this(rule, component, false, null);
    }
  }

  /** A path that leads to a plugin's component, and the pattern and rule by which it does. */
  record RoutedPath(String pattern, String path, Rule rule) {}

  /** Returns null if no rule fits. If {@code input} is null, conditions are assumed to hold. */
  @Nullable Target resolve(String path, @Nullable Json input);

  /** The paths that can reach a plugin's component. */
  List<RoutedPath> pathsTo(String plugin, String component);

  /** The same for a component whose id, which a prefix route allows or denies, is not its path. */
  default List<RoutedPath> pathsTo(String plugin, String component, String id) {
    return pathsTo(plugin, component);
  }
}
