package dev.stepgate.dispatch;

import static java.util.Objects.requireNonNullElse;

import dev.stepgate.json.Json;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import org.jspecify.annotations.Nullable;

/**
 * The {@code routes} section: the most specific pattern is chosen, then its first rule that fits.
 */
public final class PatternRoutes implements Routes {
  private record Choice(Rule rule, PathPattern name) {}

  private record Route(PathPattern pattern, List<Choice> choices) {}

  /** Collects routes. */
  public static final class Builder {
    private final Map<String, Route> byShape = new TreeMap<>();

    /** Throws {@link IllegalArgumentException}, with a message for the user, on a bad route. */
    public Builder add(String text, List<Rule> rules) {
      PathPattern pattern = PathPattern.route(text);
      Route route = new Route(pattern, rules.stream().map(rule -> choice(pattern, rule)).toList());
      Route rival = byShape.putIfAbsent(pattern.shape(), route);
      if (rival != null) {
        throw new IllegalArgumentException(
            "`"
                + text
                + "` and `"
                + rival.pattern()
                + "` differ only in their placeholders; merge them");
      }
      return this;
    }

    private static Choice choice(PathPattern pattern, Rule rule) {
      PathPattern name = PathPattern.template(requireNonNullElse(rule.component(), "/{component}"));
      for (String placeholder : name.names()) {
        if (!pattern.names().contains(placeholder)) {
          throw new IllegalArgumentException(
              "`"
                  + pattern
                  + "` has no {"
                  + placeholder
                  + "}; add it, or give the rule a `component` without it");
        }
      }
      return new Choice(rule, name);
    }

    public Routes build() {
      return new PatternRoutes(List.copyOf(byShape.values()));
    }
  }

  private final List<Route> bySpecificity;

  private PatternRoutes(List<Route> bySpecificity) {
    this.bySpecificity = bySpecificity;
  }

  @Override
  public @Nullable Target resolve(String path, @Nullable Json input) {
    for (Route route : bySpecificity) {
      Map<String, String> values = route.pattern().match(path);
      if (values != null) {
        for (Choice choice : route.choices()) {
          String name = choice.name().fill(values);
          if (choice.rule().accepts(name, input)) {
            return new Target(choice.rule(), name);
          }
        }
        return null;
      }
    }
    return null;
  }

  @Override
  public List<RoutedPath> pathsTo(String plugin, String component) {
    List<RoutedPath> paths = new ArrayList<>();
    for (Route route : bySpecificity) {
      for (Choice choice : route.choices()) {
        Map<String, String> values = choice.name().unfill(component);
        if (values == null || !choice.rule().accepts(component, null)) {
          continue;
        }
        String path = route.pattern().fill(values);
        if (choice.rule().plugin().equals(plugin) && route.equals(chosenFor(path))) {
          paths.add(new RoutedPath(route.pattern().toString(), path, choice.rule()));
        }
        if (choice.rule().conditions().isEmpty()) {
          break;
        }
      }
    }
    return paths;
  }

  private @Nullable Route chosenFor(String path) {
    return bySpecificity.stream()
        .filter(route -> route.pattern().match(path) != null)
        .findFirst()
        .orElse(null);
  }
}
