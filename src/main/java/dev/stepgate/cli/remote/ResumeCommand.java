package dev.stepgate.cli.remote;

import dev.stepgate.cli.support.InputOptions;
import dev.stepgate.cli.support.ResultOutput;
import dev.stepgate.cli.support.Terminal;
import dev.stepgate.cli.support.UsageException;
import dev.stepgate.flow.read.Overrides;
import dev.stepgate.flowfile.FlowFile;
import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import java.io.IOException;
import java.nio.file.Path;
import java.util.concurrent.Callable;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

@Command(
    name = "resume",
    description = "Run a server's failed run again, keeping its successful steps.")
public final class ResumeCommand implements Callable<Integer> {
  @Parameters(paramLabel = "RUN", description = "The failed run's id.")
  String run = "";

  @Option(
      names = "--overrides",
      paramLabel = "FILE",
      description = "Merge patches for steps, which then run again.")
  @Nullable Path overridesFile;

  @Option(names = "--overrides-json", paramLabel = "TEXT", description = "The same, as JSON.")
  @Nullable String overridesJson;

  @Option(
      names = "--flow",
      paramLabel = "FILE",
      description = "Run this flow in place of the run's own.")
  @Nullable Path flowFile;

  @Option(
      names = "--current-flow",
      description = "Run the flow as it now is in the server's flows folder.")
  boolean currentFlow;

  @Option(
      names = "--keep-subflow-steps",
      negatable = true,
      description =
          "Keep the successful steps of failed subflows too. A strict flow does by default.")
  @Nullable Boolean keepSubflowSteps;

  @Mixin RemoteServer server;

  private final Terminal terminal;

  public ResumeCommand(Terminal terminal) {
    this.terminal = terminal;
  }

  @Override
  public Integer call() throws IOException, InterruptedException {
    Overrides overrides =
        InputOptions.documents("--overrides", overridesFile, overridesJson, null, terminal).stream()
            .map(source -> Overrides.read(source.value()))
            .reduce(Overrides.NONE, Overrides::then);
    if (flowFile != null && currentFlow) {
      throw new UsageException("give either --flow or --current-flow");
    }
    FlowFile file = flowFile == null ? null : FlowFile.read(terminal.file(flowFile));
    if (file != null && !file.isRunnable(terminal.err()::println)) {
      return 1;
    } else if (file != null) {
      SubmitCommand.upload(file, server, terminal);
    }
    Fields started =
        server.send(
            RemoteServer.pathOfRun(run) + "/resume",
            Json.object()
                .put("overrides", overrides.toJson())
                .put("flowId", file == null ? null : file.flow().id())
                .put("currentFlow", currentFlow)
                .put(
                    "keepSubflowSteps",
                    keepSubflowSteps == null ? null : keepSubflowSteps ? Json.TRUE : Json.FALSE)
                .build());
    return new ResultOutput()
            .write(new RemoteRun(server, terminal).results(started, file), true, terminal)
        ? 0
        : 1;
  }
}
