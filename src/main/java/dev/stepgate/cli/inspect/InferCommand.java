package dev.stepgate.cli.inspect;

import dev.stepgate.cli.support.FlowArgument;
import dev.stepgate.cli.support.LocalRuntime;
import dev.stepgate.cli.support.OneShotCommand;
import dev.stepgate.cli.support.Telemetry;
import dev.stepgate.cli.support.Terminal;
import dev.stepgate.flow.check.TypeCheck;
import dev.stepgate.flowfile.FlowFile;
import dev.stepgate.json.file.YamlWriter;
import java.io.IOException;
import java.nio.file.Path;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

@Command(
    name = "infer",
    description = "Print a flow as YAML, with the schemas that it lacks filled in.")
public final class InferCommand extends OneShotCommand {
  @Mixin FlowArgument flowFile;

  @Option(
      names = {"-o", "--output"},
      arity = "0..1",
      paramLabel = "FILE",
      description = "Write it here; without a name, to NAME.inferred.yaml beside the flow.")
  @Nullable String output;

  @Option(names = "--strict", description = "A step without an output schema is an error.")
  boolean strict;

  @Option(
      names = "--show-step-inputs",
      description = "Also give each step the schema of its input.")
  boolean showStepInputs;

  public InferCommand(Terminal terminal) {
    super(terminal);
  }

  @Override
  public boolean run(Telemetry telemetry) throws IOException, InterruptedException {
    FlowFile file = FlowFile.read(terminal.file(flowFile.required()));
    if (!file.isRunnable(terminal.err()::println)) {
      return false;
    }
    try (LocalRuntime runtime = new LocalRuntime(config(file).inMemory(), telemetry)) {
      TypeCheck types = runtime.typeCheck(file.flow(), strict);
      ValidateCommand.describe(file, types.diagnostics()).forEach(terminal.err()::println);
      if (types.diagnostics().all().stream().anyMatch(FlowFile::isError)) {
        return false;
      }
      terminal.write(
          output == null
              ? null
              : output.isEmpty()
                  ? FlowFile.withExtension(flowFile.required(), "inferred.yaml")
                  : Path.of(output),
          YamlWriter.lines(types.inferred(showStepInputs)));
      return true;
    }
  }
}
