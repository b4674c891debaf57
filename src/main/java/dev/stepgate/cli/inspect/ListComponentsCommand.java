package dev.stepgate.cli.inspect;

import static java.util.Objects.requireNonNullElse;

import dev.stepgate.cli.support.LocalRuntime;
import dev.stepgate.cli.support.OneShotCommand;
import dev.stepgate.cli.support.Telemetry;
import dev.stepgate.cli.support.Terminal;
import dev.stepgate.dispatch.ComponentCatalog;
import dev.stepgate.dispatch.Routes;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonWriter;
import dev.stepgate.json.file.YamlWriter;
import dev.stepgate.protocol.ComponentInfo;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;

@Command(
    name = "list-components",
    description = "List the plugins' components, and the paths that reach them.")
public final class ListComponentsCommand extends OneShotCommand {
  enum Format {
    PRETTY,
    JSON,
    YAML
  }

  @Option(names = "--format", description = "pretty (default), json or yaml.")
  Format format = Format.PRETTY;

  @Option(
      names = "--schemas",
      arity = "0..1",
      fallbackValue = "true",
      paramLabel = "BOOL",
      description = "Show schemas; by default in all formats but pretty.")
  @Nullable Boolean schemas;

  @Option(
      names = "--hide-unreachable",
      arity = "0..1",
      fallbackValue = "true",
      paramLabel = "BOOL",
      description = "Leave out components without a route; true by default.")
  boolean hideUnreachable = true;

  public ListComponentsCommand(Terminal terminal) {
    super(terminal);
  }

  @Override
  public boolean run(Telemetry telemetry) throws IOException, InterruptedException {
    try (LocalRuntime runtime = new LocalRuntime(config(null).inMemory(), telemetry)) {
      List<ComponentCatalog.Entry> shown =
          runtime.components().stream()
              .filter(entry -> !hideUnreachable || !entry.paths().isEmpty())
              .toList();
      Json listing =
          Json.object()
              .put("components", Json.array(shown.stream().map(this::json).toList()))
              .build();
      terminal.write(
          null,
          switch (format) {
            case PRETTY -> shown.stream().flatMap(this::pretty).toList();
            case JSON -> List.of(listing.tree().toPrettyString());
            case YAML -> YamlWriter.lines(listing);
          });
      return true;
    }
  }

  private ComponentInfo info(ComponentCatalog.Entry entry) {
    ComponentInfo info = entry.info();
    return requireNonNullElse(schemas, format != Format.PRETTY)
        ? info
        : new ComponentInfo(info.component(), info.description(), null, null);
  }

  private Json json(ComponentCatalog.Entry entry) {
    JsonWriter out = Json.object();
    info(entry).toJson().members().forEach(out::put);
    out.put("plugin", entry.plugin()).name("routes").beginArray();
    for (Routes.RoutedPath routed : entry.paths()) {
      List<Json> conditions =
          routed.rule().conditions().stream()
              .map(
                  condition ->
                      Json.object()
                          .put("path", condition.path().toString())
                          .put("value", condition.value())
                          .build())
              .toList();
      out.beginObject()
          .put("pathPattern", routed.pattern())
          .put("resolvedPath", routed.path())
          .put("conditions", Json.array(conditions))
          .put("isConditional", !conditions.isEmpty())
          .endObject();
    }
    return out.endArray().build();
  }

  private Stream<String> pretty(ComponentCatalog.Entry entry) {
    ComponentInfo info = info(entry);
    List<String> lines = new ArrayList<>(List.of(info.component() + " (" + entry.plugin() + ")"));
    requireNonNullElse(info.description(), "")
        .strip()
        .lines()
        .forEach(line -> lines.add("    " + line));
    entry
        .paths()
        .forEach(
            routed ->
                lines.add(
                    "    as "
                        + routed.path()
                        + routed.rule().conditions().stream()
                            .map(
                                condition -> " if " + condition.path() + " is " + condition.value())
                            .collect(Collectors.joining(" and"))));
    Stream.of(
            info.inputSchema() == null ? null : "    takes " + info.inputSchema().compact(),
            info.outputSchema() == null ? null : "    gives " + info.outputSchema().compact())
        .filter(Objects::nonNull)
        .forEach(lines::add);
    // Remove control characters, so that a worker's text cannot send escape codes to the terminal.
    return lines.stream().map(line -> line.replaceAll("\\p{Cc}", " "));
  }
}
