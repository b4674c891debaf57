package dev.stepgate.dispatch;

import dev.stepgate.component.Wildcard;
import dev.stepgate.json.Json;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** The older {@code routing} list: the first entry that matches wins. */
public record GlobRoutes(List<Entry> entries) implements Routes {
  /** In {@code glob}, a star matches any text, slashes included. */
  public record Entry(String glob, Rule rule) {}

  @Override
  public @Nullable Target resolve(String path, @Nullable Json input) {
    String name = withoutPrefix(path);
    for (Entry entry : entries) {
      if (matches(entry.glob(), path) && entry.rule().accepts(name, input)) {
        return new Target(entry.rule(), name);
      }
    }
    return null;
  }

  @Override
  public List<RoutedPath> pathsTo(String plugin, String component) {
    List<RoutedPath> paths = new ArrayList<>();
    for (Entry entry : entries) {
      int secondSlash = entry.glob().indexOf('/', 1);
      String prefix = secondSlash < 0 ? "" : entry.glob().substring(0, secondSlash);
      String path = prefix.contains("*") ? "/" + plugin + component : prefix + component;
      if (entry.rule().plugin().equals(plugin)
          && matches(entry.glob(), path)
          && withoutPrefix(path).equals(component)) {
        paths.add(new RoutedPath(entry.glob(), path, entry.rule()));
      }
    }
    return paths;
  }

  /**
   * Drops the first segment of a path that has several, as workers of that config format expect.
   */
  private static String withoutPrefix(String path) {
    int secondSlash = path.indexOf('/', 1);
    return secondSlash > 0 ? path.substring(secondSlash) : path.startsWith("/") ? path : "/" + path;
  }

  private static boolean matches(String glob, String path) {
    return Wildcard.of(glob).matches(path);
  }
}
