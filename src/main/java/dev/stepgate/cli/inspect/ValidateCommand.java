package dev.stepgate.cli.inspect;

import dev.stepgate.cli.support.FlowArgument;
import dev.stepgate.cli.support.LocalRuntime;
import dev.stepgate.cli.support.OneShotCommand;
import dev.stepgate.cli.support.Telemetry;
import dev.stepgate.cli.support.Terminal;
import dev.stepgate.config.Config;
import dev.stepgate.dispatch.Routing;
import dev.stepgate.flow.Diagnostic;
import dev.stepgate.flow.Diagnostics;
import dev.stepgate.flow.Flow;
import dev.stepgate.flow.NamedFlows;
import dev.stepgate.flow.Step;
import dev.stepgate.flow.check.SwallowedFailures;
import dev.stepgate.flow.check.TypeCheck;
import dev.stepgate.flow.check.Validator;
import dev.stepgate.flowfile.FlowFile;
import dev.stepgate.json.JsonException;
import dev.stepgate.json.JsonPath;
import dev.stepgate.json.Spelling;
import dev.stepgate.protocol.ComponentInfo;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.function.Function;
import java.util.stream.Collectors;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

@Command(name = "validate", description = "Check a flow and its config without running anything.")
public final class ValidateCommand extends OneShotCommand {
  @Mixin FlowArgument flowFile;

  @Option(
      names = "--type-check",
      description = "Start the plugins, and compare the steps' inputs with their schemas.")
  boolean typeCheck;

  @Option(
      names = "--strict",
      description = "In the type check, a step without an output schema is an error.")
  boolean strict;

  public ValidateCommand(Terminal terminal) {
    super(terminal);
  }

  @Override
  public boolean run(Telemetry telemetry) throws InterruptedException {
    List<String> lines = new ArrayList<>();
    FlowFile file = null;
    try {
      file = FlowFile.read(terminal.file(flowFile.required()));
      Diagnostics findings = Validator.check(file.flow());
      for (FlowFile each : file.withNamed()) {
        lines.addAll(describe(each, each.validate()));
        lines.addAll(describe(each, SwallowedFailures.check(each.flow())));
      }
      Config config = config(file);
      config.warnings().forEach(warning -> lines.add("WARN " + warning));
      for (FlowFile each : file.withNamed()) {
        lines.addAll(unrouted(each, config));
      }
      if (typeCheck && !findings.hasFatal()) {
        try (LocalRuntime runtime = new LocalRuntime(config.inMemory(), telemetry)) {
          for (FlowFile each : file.withNamed()) {
            lines.addAll(describe(each, typeCheck(each.flow(), runtime)));
          }
        }
      }
    } catch (JsonException unreadable) {
      lines.add((file == null ? "FATAL " : "ERROR ") + unreadable.getMessage());
    }
    Function<String, Long> count =
        level -> lines.stream().filter(line -> line.startsWith(level)).count();
    terminal
        .out()
        .printf(
            "%d fatal, %d errors, %d warnings%n",
            count.apply("FATAL"), count.apply("ERROR"), count.apply("WARN"));
    lines.forEach(terminal.out()::println);
    return count.apply("WARN") == lines.size();
  }

  static List<String> describe(FlowFile file, Diagnostics findings) {
    return findings.all().stream()
        .filter(finding -> !finding.isExperimental())
        .map(file::describe)
        .toList();
  }

  /**
   * Lists the steps that no route serves. These are only warnings, because such a step may never be
   * needed, or the flow may run under another config.
   */
  private static List<String> unrouted(FlowFile file, Config config) {
    List<String> lines = new ArrayList<>();
    components(file.flow())
        .forEach(
            (place, path) -> {
              if (Routing.target(config.routes(), path, null) == null) {
                lines.add(
                    "WARN "
                        + file.document().locate(place)
                        + ": no route leads to `"
                        + path
                        + "` ("
                        + place
                        + ")");
              }
            });
    return lines;
  }

  private Diagnostics typeCheck(Flow flow, LocalRuntime runtime) throws InterruptedException {
    Map<String, ComponentInfo> known = runtime.componentsOf(flow);
    List<Diagnostic> findings = new ArrayList<>();
    for (Map.Entry<JsonPath, String> step : components(flow).entrySet()) {
      String path = step.getValue();
      List<String> paths = known.containsKey(path) ? List.of(path) : runtime.componentPaths();
      String hint = paths.contains(path) ? "" : Spelling.hint(path, paths);
      // A path without a route is reported only if it looks like a misspelling; see `unrouted`.
      if (!paths.contains(path) && (!hint.isEmpty() || runtime.lacks(path))) {
        findings.add(
            new Diagnostic(
                Diagnostic.Kind.UNKNOWN_COMPONENT,
                "No plugin serves `" + path + "`" + hint,
                step.getKey(),
                null));
      }
    }
    // An unknown component has no output type either, which would only say the same again.
    Set<JsonPath> reported = findings.stream().map(Diagnostic::path).collect(Collectors.toSet());
    TypeCheck.ofDocument(flow, known, strict).all().stream()
        .filter(finding -> !reported.contains(finding.path()))
        .forEach(findings::add);
    return new Diagnostics(findings);
  }

  /** The component of each step by its place, those of the named flows included. */
  private static Map<JsonPath, String> components(Flow document) {
    Map<JsonPath, String> byPlace = new LinkedHashMap<>();
    addComponents(document, JsonPath.ROOT, byPlace);
    document
        .subflows()
        .named()
        .forEach((name, named) -> addComponents(named, NamedFlows.placeOf(name), byPlace));
    return byPlace;
  }

  private static void addComponents(Flow flow, JsonPath base, Map<JsonPath, String> byPlace) {
    for (Step step : flow.steps()) {
      if (step.component() != null) {
        byPlace.put(base.field("steps").index(step.index()).field("component"), step.component());
      }
    }
  }
}
