package dev.stepgate.cli.support;

import dev.stepgate.config.Config;
import dev.stepgate.config.ConfigReader;
import dev.stepgate.config.ConfigSearch;
import dev.stepgate.config.Flags;
import dev.stepgate.flowfile.FlowFile;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.Callable;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

/** A command that does one thing and ends. */
public abstract class OneShotCommand implements Callable<Integer> {
  @Option(
      names = {"-c", "--config"},
      paramLabel = "FILE",
      order = 50,
      description =
          "By default stepflow-config.yml beside the flow, or else here. [$STEPGATE_CONFIG, $STEPFLOW_CONFIG]")
  public @Nullable Path configFile;

  @Mixin LoggingOptions logging;

  public final Terminal terminal;

  public OneShotCommand(Terminal terminal) {
    this.terminal = terminal;
  }

  /** Returns whether the command succeeded. */
  public abstract boolean run(Telemetry telemetry) throws IOException, InterruptedException;

  @Override
  public Integer call() throws IOException, InterruptedException {
    try (Telemetry telemetry = logging.open(terminal, false)) {
      return run(telemetry) ? 0 : 1;
    }
  }

  public ConfigReader configReader() {
    return new ConfigReader(
        terminal.environment(), terminal.directory().toAbsolutePath(), Flags.ONE_SHOT);
  }

  public Config config(@Nullable FlowFile flow) {
    Path here = terminal.directory().toAbsolutePath();
    Optional<Path> file =
        configFile != null
            ? Optional.of(terminal.file(configFile))
            : ConfigSearch.in(
                ConfigSearch.withProject(
                    flow == null ? List.of(here) : List.of(flow.folder(), here)));
    return file.map(configReader()::read).orElseGet(configReader()::withoutFile);
  }
}
