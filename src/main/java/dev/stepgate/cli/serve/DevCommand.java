package dev.stepgate.cli.serve;

import dev.stepgate.app.Stepgate;
import dev.stepgate.cli.support.Blocking;
import dev.stepgate.cli.support.Telemetry;
import dev.stepgate.cli.support.Terminal;
import dev.stepgate.cli.support.UsageException;
import dev.stepgate.config.Config;
import dev.stepgate.config.ConfigSearch;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Set;
import org.slf4j.LoggerFactory;
import picocli.CommandLine.Command;

/** {@code serve}, for someone who is editing the project. */
@Command(
    name = "dev",
    description =
        "Serve the project in this folder, and restart its workers when their files change.",
    sortOptions = false)
public final class DevCommand extends ServeCommand {
  private final WorkerFiles workerFiles = new WorkerFiles();

  public DevCommand(Terminal terminal) {
    super(terminal);
  }

  @Override
  void prepare(Telemetry telemetry) {
    telemetry.logs().showWorkerOutput();
    Path here = terminal.directory().toAbsolutePath();
    if (configFile == null && !configOnStdin && workers.isEmpty()) {
      configFile =
          ConfigSearch.named(here, "")
              .orElseThrow(
                  () ->
                      new UsageException(
                          "there is no stepflow-config.yml in "
                              + here
                              + "; start a project with `stepgate init`, or give --config"));
    }
    Path usual =
        configFile == null
            ? here.resolve("flows")
            : terminal.file(configFile).resolveSibling("flows");
    if (flows == null && Files.isDirectory(usual)) {
      flows = usual;
    }
  }

  @Override
  void announce(Stepgate stepgate) {
    terminal.out().println("The console is at " + consoleOf(stepgate) + "  (Ctrl-C stops it)");
  }

  @Override
  boolean warmsUp() {
    return false;
  }

  @Override
  Duration watchEvery() {
    return Duration.ofMillis(400);
  }

  @Override
  void restartChanged(Stepgate stepgate, Config config) throws InterruptedException {
    Set<String> changed = workerFiles.changed(config);
    if (!changed.isEmpty()) {
      Blocking.await(stepgate.restart(changed, config));
      LoggerFactory.getLogger(DevCommand.class)
          .info("restarted {}, whose files have changed", String.join(", ", changed));
    }
  }
}
