package dev.stepgate.cli.run;

import dev.stepgate.cli.support.FlowArgument;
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
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;

@Command(
    name = "run",
    aliases = "run-batch",
    description = "Run a flow in this process and print its result.",
    footer = "%nExample: stepgate run examples/greet/flow.yaml --input-json '{\"name\":\"Ada\"}'")
public final class RunCommand extends OneShotCommand {
  @Mixin FlowArgument flowFile;

  @Mixin InputOptions input;
  @Mixin RunOptions options;
  @Mixin ResultOutput results;

  public RunCommand(Terminal terminal) {
    super(terminal);
  }

  @Override
  public boolean run(Telemetry telemetry) throws IOException, InterruptedException {
    FlowFile file = FlowFile.read(terminal.file(flowFile.required()));
    if (!file.isRunnable(terminal.err()::println)) {
      return false;
    }
    results.check(terminal, input.batch != null);
    RunRequest request = options.request(file.flow(), input.read(terminal, file.flow()), terminal);
    Progress progress = new Progress(terminal);
    try (LocalRuntime runtime = new LocalRuntime(config(file), telemetry)) {
      LocalRuntime.Ended ended =
          runtime.run(
              file,
              new GatePrompts(terminal, new StdinLines(terminal.in())),
              request,
              run -> progress.show(run.runId(), run.items(), run.status().hasEnded()));
      boolean hasSucceeded = results.write(ended.results(), input.batch != null, terminal);
      runtime.explain(ended, file, terminal);
      return hasSucceeded;
    }
  }
}
