package dev.stepgate.config;

import dev.stepgate.dispatch.GlobRoutes;
import dev.stepgate.dispatch.PatternRoutes;
import dev.stepgate.dispatch.Routes;
import dev.stepgate.dispatch.Rule;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonPath;
import dev.stepgate.json.Spelling;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.Stream;

/**
 * Reads {@code routes}, or the older {@code routing}.
 *
 * @param queues is filled with the queues that rules name, by plugin
 */
record RoutesSection(Map<String, PluginSettings> plugins, Map<String, Set<String>> queues) {
  Routes read(Setting routes, Setting olderRouting) {
    if (olderRouting.isPresent() && routes.isPresent()) {
      throw olderRouting.error("is the older form of `routes`; keep one");
    } else if (olderRouting.isPresent()) {
      return new GlobRoutes(olderRouting.elements().stream().flatMap(this::olderEntries).toList());
    } else if (!routes.isPresent() && !plugins.isEmpty()) {
      routes.warn("is missing, so no call can reach a plugin");
    }
    PatternRoutes.Builder builder = new PatternRoutes.Builder();
    routes
        .entries()
        .forEach(
            (pattern, written) -> {
              List<Rule> rules = written.elements().stream().map(this::rule).toList();
              written.locatingErrors(() -> builder.add(pattern, rules));
            });
    return builder.build();
  }

  private Rule rule(Setting rule) {
    String plugin = plugin(rule.get("plugin"));
    return new Rule(
        plugin,
        conditions(rule.get("conditions")),
        rule.get("component").orNull(Setting::text),
        rule.get("componentAllow").orNull(names -> Set.copyOf(names.texts())),
        Set.copyOf(rule.get("componentDeny").texts()),
        rule.get("maxRetries").atLeast(0, 0),
        rule.get("queueName").orNull(name -> queue(plugin, name)),
        rule.get("weight").orNull(weight -> weight.integer(0, 1_000_000)));
  }

  private String queue(String plugin, Setting name) {
    if (!(plugins.get(plugin) instanceof PluginSettings.Pull)) {
      name.warn("has no effect, because `" + plugin + "` is not of type grpc");
    }
    queues.computeIfAbsent(plugin, first -> new HashSet<>()).add(name.substituted());
    return name.substituted();
  }

  private Stream<GlobRoutes.Entry> olderEntries(Setting entry) {
    String plugin = plugin(entry.get("target"));
    List<Rule.Condition> shared = conditions(entry.get("input"));
    Setting match = entry.get("match");
    return (match.is(Json.Kind.ARRAY) ? match.elements() : List.of(match))
        .stream()
            .map(
                each -> {
                  boolean detailed = each.is(Json.Kind.OBJECT);
                  List<Rule.Condition> all =
                      detailed
                          ? Stream.concat(shared.stream(), conditions(each.get("input")).stream())
                              .toList()
                          : shared;
                  return new GlobRoutes.Entry(
                      (detailed ? each.get("component") : each).text(),
                      new Rule(plugin, all, null, null, Set.of(), 0));
                });
  }

  private static List<Rule.Condition> conditions(Setting conditions) {
    return conditions.elements().stream()
        .map(
            condition -> {
              Setting path = condition.get("path");
              String text = path.text();
              return new Rule.Condition(
                  path.locatingErrors(() -> JsonPath.parse(text)), condition.get("value").json());
            })
        .toList();
  }

  private String plugin(Setting name) {
    if (!plugins.containsKey(name.text())) {
      throw name.error(
          "names `"
              + name.text()
              + "`, which is not under `plugins`"
              + Spelling.hint(name.text(), plugins.keySet()));
    }
    return name.text();
  }
}
