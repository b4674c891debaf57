package dev.stepgate.cli.run;

import dev.stepgate.cli.support.GatePrompts;
import dev.stepgate.cli.support.InputOptions;
import dev.stepgate.cli.support.LocalRuntime;
import dev.stepgate.cli.support.OneShotCommand;
import dev.stepgate.cli.support.Progress;
import dev.stepgate.cli.support.ResultOutput;
import dev.stepgate.cli.support.RunOptions;
import dev.stepgate.cli.support.StdinLines;
import dev.stepgate.cli.support.Telemetry;
import dev.stepgate.cli.support.Terminal;
import dev.stepgate.engine.RunRequest;
import dev.stepgate.flowfile.FlowFile;
import java.io.IOException;
import java.nio.file.Path;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

@Command(
    name = "run",
    aliases = "run-batch",
    description = "Run a flow in this process and print its result.",
    footer =
        "%nExample: stepgate run --flow examples/greet/flow.yaml --input-json '{\"name\":\"Ada\"}'")
public final class RunCommand extends OneShotCommand {
  @Option(names = "--flow", required = true, paramLabel = "FILE", description = "The flow.")
  Path flowFile = Path.of("");

  @Mixin InputOptions input;
  @Mixin RunOptions options;
  @Mixin ResultOutput results;

  public RunCommand(Terminal terminal) {
    super(terminal);
  }

  @Override
  public boolean run(Telemetry telemetry) throws IOException, InterruptedException {
    FlowFile file = FlowFile.read(terminal.file(flowFile));
    if (!file.isRunnable(terminal.err()::println)) {
      return false;
    }
    results.check(terminal, input.batch != null);
    RunRequest request = options.request(file.flow(), input.read(terminal, file.flow()), terminal);
    Progress progress = new Progress(terminal);
    try (LocalRuntime runtime = new LocalRuntime(config(file), telemetry)) {
      return results.write(
          runtime
              .run(
                  file,
                  new GatePrompts(terminal, new StdinLines(terminal.in())),
                  request,
                  run -> progress.show(run.runId(), run.items(), run.status().hasEnded()))
              .results(),
          input.batch != null,
          terminal);
    }
  }
}
