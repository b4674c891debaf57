package dev.stepgate.cli.inspect;

import dev.stepgate.cli.support.FlowArgument;
import dev.stepgate.cli.support.LocalRuntime;
import dev.stepgate.cli.support.OneShotCommand;
import dev.stepgate.cli.support.Telemetry;
import dev.stepgate.cli.support.Terminal;
import dev.stepgate.config.Config;
import dev.stepgate.dispatch.Routing;
import dev.stepgate.flow.Diagnostics;
import dev.stepgate.flow.check.Validator;
import dev.stepgate.flowfile.FlowFile;
import dev.stepgate.json.JsonException;
import dev.stepgate.json.JsonPath;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Function;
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
      }
      Config config = config(file);
      config.warnings().forEach(warning -> lines.add("WARN " + warning));
      for (FlowFile each : file.withNamed()) {
        lines.addAll(unrouted(each, config));
      }
      if (typeCheck && !findings.hasFatal()) {
        try (LocalRuntime runtime = new LocalRuntime(config.inMemory(), telemetry)) {
          lines.addAll(describe(file, runtime.typeCheck(file.flow(), strict).diagnostics()));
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
    return file.flow().steps().stream()
        .filter(
            step ->
                step.component() != null
                    && Routing.target(config.routes(), step.component(), null) == null)
        .map(
            step -> {
              JsonPath place = JsonPath.ROOT.field("steps").index(step.index()).field("component");
              return "WARN "
                  + file.document().locate(place)
                  + ": no route leads to `"
                  + step.component()
                  + "` ("
                  + place
                  + ")";
            })
        .toList();
  }
}
