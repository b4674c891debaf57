package dev.stepgate.config;

import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.json.JsonWriter;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** The config that is used when there is no file. */
final class ImpliedConfig {
  private static final String DNS = "dns://";

  private ImpliedConfig() {}

  /**
   * Routes {@code /builtin/...} to the built-ins, and every other path to the workers. Without
   * workers, the other paths go to the built-ins too. Each MCP server gets {@code /NAME/...}, and
   * all that it has is offered at {@code /mcp}.
   */
  static Json of(List<String> workers, Map<String, String> mcpServers) {
    JsonWriter plugins = Json.object().put("builtin", Json.object().put("type", "builtin").build());
    JsonWriter routes = Json.object().put("/builtin/{component}", to("builtin"));
    if (workers.isEmpty()) {
      routes.put("/{component}", to("builtin"));
    } else {
      plugins.put("workers", pool(workers));
      routes.put("/{*component}", to("workers"));
    }
    mcpServers.forEach(
        (name, url) -> {
          plugins.put(name, Json.object().put("type", "mcp").put("url", literal(url)).build());
          routes.put("/" + name + "/{*component}", to(name));
        });
    return Json.object()
        .put("plugins", plugins.build())
        .put("routes", routes.build())
        .put("mcp", mcpServers.isEmpty() ? null : offering(mcpServers.keySet()))
        .build();
  }

  private static Json offering(Set<String> servers) {
    return Json.object()
        .put("tools", Json.array(servers.stream().map(name -> Json.of(name + "__*")).toList()))
        .put("passThrough", Json.array(servers.stream().map(Json::of).toList()))
        .build();
  }

  private static Json to(String plugin) {
    return Json.array(List.of(Json.object().put("plugin", plugin).build()));
  }

  private static Json pool(List<String> workers) {
    JsonWriter pool = Json.object().put("type", "stepflow");
    if (workers.stream().noneMatch(worker -> worker.startsWith(DNS))) {
      return pool.put("urls", Json.array(workers.stream().map(ImpliedConfig::literal).toList()))
          .build();
    }
    Matcher address =
        Pattern.compile("([^:/]+):(\\d+)/?").matcher(workers.get(0).replaceFirst(DNS, ""));
    if (workers.size() > 1 || !address.matches()) {
      throw new JsonException("--worker takes either URLs or a single dns://name:port");
    }
    return pool.put(
            "discover",
            Json.object()
                .put("dns", literal(address.group(1)))
                .put("port", address.group(2))
                .build())
        .build();
  }

  /** Escapes an argument, so that variables in it are not substituted again after the shell. */
  private static Json literal(String argument) {
    return Json.of(argument.replace("\\", "\\\\").replace("$", "\\$"));
  }
}
