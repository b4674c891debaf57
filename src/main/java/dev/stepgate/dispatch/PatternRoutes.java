package dev.stepgate.dispatch;

import static java.util.Objects.requireNonNullElse;

import dev.stepgate.component.PathPattern;
import dev.stepgate.flow.Target;
import dev.stepgate.json.Json;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.concurrent.ThreadLocalRandom;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;

/**
 * The {@code routes} section: the most specific pattern is chosen, then its first rule that fits. A
 * prefix such as {@code /python} ranks as {@code /python/{*component}}. All its rules may be tried,
 * and then those of the prefix {@code /}.
 */
public final class PatternRoutes implements Routes {
  private record Choice(Rule rule, PathPattern name) {}

  private record Route(
      PathPattern pattern, List<Choice> choices, @Nullable String prefix, boolean weighted) {
    /**
     * Its rules in the order in which to try them for one call. Of those that have a weight and
     * fit, one is drawn, and moves to the place of the first.
     */
    List<Choice> drawn(Predicate<Choice> fits) {
      int first = -1;
      int drawn = -1;
      long total = 0;
      for (int i = 0; i < choices.size(); i++) {
        Integer weight = choices.get(i).rule().weight();
        if (weight != null && fits.test(choices.get(i))) {
          first = first < 0 ? i : first;
          total += weight;
          drawn = ThreadLocalRandom.current().nextLong(total) < weight ? i : drawn;
        }
      }
      if (drawn == first) {
        return choices;
      }
      List<Choice> reordered = new ArrayList<>(choices);
      reordered.add(first, reordered.remove(drawn));
      return reordered;
    }

    String key() {
      return requireNonNullElse(prefix, pattern.toString());
    }
  }

  /** Collects routes. */
  public static final class Builder {
    private final Map<String, Route> byShape = new TreeMap<>();

    /** Throws {@link IllegalArgumentException}, with a message for the user, on a bad route. */
    public Builder add(String text, List<Rule> rules) {
      boolean isPrefix =
          !text.contains("{")
              && !rules.isEmpty()
              && rules.stream().allMatch(rule -> rule.component() == null);
      if (isPrefix && !text.matches("/[^/}]*")) {
        throw new IllegalArgumentException(
            "`"
                + text
                + "` has no {component}; add it, give each rule a `component`, or make it a prefix of one segment, such as /python");
      }
      long weighted = rules.stream().filter(rule -> rule.weight() != null).count();
      if (weighted == 1 && rules.stream().noneMatch(Rule::isOff)) {
        throw new IllegalArgumentException(
            "only one rule of `"
                + text
                + "` has a `weight`, so it would get every call; give the others one too");
      }
      PathPattern pattern =
          PathPattern.route(isPrefix ? text.replaceFirst("/?$", "/{*component}") : text);
      Route route =
          new Route(
              pattern,
              rules.stream()
                  .map(rule -> choice(pattern, rule))
                  .filter(choice -> !choice.rule().isOff())
                  .toList(),
              isPrefix ? text : null,
              weighted > 0);
      Route rival = byShape.putIfAbsent(pattern.shape(), route);
      if (rival != null) {
        throw new IllegalArgumentException(
            "`"
                + text
                + "` and `"
                + rival.key()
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
  private final @Nullable Route rootPrefix;
  private final Map<String, List<Route>> byPlugin = new HashMap<>();

  private PatternRoutes(List<Route> bySpecificity) {
    this.bySpecificity = bySpecificity;
    for (Route route : bySpecificity) {
      route.choices().stream()
          .map(choice -> choice.rule().plugin())
          .distinct()
          .forEach(plugin -> byPlugin.computeIfAbsent(plugin, key -> new ArrayList<>()).add(route));
    }
    this.rootPrefix =
        bySpecificity.stream().filter(route -> "/".equals(route.prefix())).findAny().orElse(null);
  }

  @Override
  public @Nullable Target resolve(String path, @Nullable Json input) {
    for (Route route : bySpecificity) {
      Map<String, String> values = route.pattern().match(path);
      if (values != null && route.prefix() != null) {
        Target atRoot =
            rootPrefix == null || "/".equals(route.prefix())
                ? null
                : chain(rootPrefix, path, input, null);
        return chain(route, "/" + values.get("component"), input, atRoot);
      } else if (values != null) {
        List<Choice> choices =
            route.weighted() && input != null
                ? route.drawn(choice -> choice.rule().accepts(choice.name().fill(values), input))
                : route.choices();
        for (Choice choice : choices) {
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

  /** The prefix's rules whose conditions hold, in their order, followed by {@code last}. */
  private static @Nullable Target chain(
      Route prefix, String rest, @Nullable Json input, @Nullable Target last) {
    Target first = last;
    List<Choice> choices =
        prefix.weighted() && input != null
            ? prefix.drawn(choice -> choice.rule().conditionsHold(input))
            : prefix.choices();
    for (int i = choices.size() - 1; i >= 0; i--) {
      Rule rule = choices.get(i).rule();
      first = rule.conditionsHold(input) ? new Target(rule, rest, true, first) : first;
    }
    return first;
  }

  @Override
  public List<RoutedPath> pathsTo(String plugin, String component) {
    return pathsTo(plugin, component, component);
  }

  @Override
  public List<RoutedPath> pathsTo(String plugin, String component, String id) {
    List<RoutedPath> paths = new ArrayList<>();
    for (Route route : byPlugin.getOrDefault(plugin, List.of())) {
      boolean drawsOnly = false;
      for (Choice choice : route.choices()) {
        Map<String, String> values = choice.name().unfill(component);
        boolean isPrefix = route.prefix() != null;
        if (values == null
            || (drawsOnly && choice.rule().weight() == null)
            || !(isPrefix ? choice.rule().allowsId(id) : choice.rule().accepts(component, null))) {
          continue;
        }
        String path = route.pattern().fill(values);
        if (choice.rule().plugin().equals(plugin) && route.equals(chosenFor(path))) {
          paths.add(new RoutedPath(route.key(), path, choice.rule()));
        }
        if (!isPrefix && choice.rule().conditions().isEmpty()) {
          if (choice.rule().weight() == null) {
            break;
          }
          drawsOnly = true;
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
