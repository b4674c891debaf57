package dev.stepgate.cli.serve;

import static org.assertj.core.api.Assertions.assertThat;

import dev.stepgate.cli.support.EnvironmentDefaults;
import dev.stepgate.cli.support.LoggingOptions;
import dev.stepgate.cli.support.Terminal;
import dev.stepgate.config.Flags;
import dev.stepgate.telemetry.Logs;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.Test;
import picocli.CommandLine;

class EnvironmentDefaultsTest {
  private static ServeCommand serve(Map<String, String> environment, String... arguments) {
    ServeCommand command = new ServeCommand(Terminal.ofProcess());
    new CommandLine(command)
        .setCaseInsensitiveEnumValuesAllowed(true)
        .setDefaultValueProvider(new EnvironmentDefaults(environment))
        .parseArgs(arguments);
    return command;
  }

  @Test
  void variablesStandInForFlags() {
    ServeCommand serve =
        serve(
            Map.of(
                "STEPGATE_HOST",
                "::1",
                "STEPFLOW_CONFIG",
                "c.yml",
                "STEPFLOW_PORT",
                "81",
                "STEPGATE_THREADS",
                "3",
                "STEPGATE_RELAY",
                "1",
                "STEPGATE_NO_AUTH",
                "Off"));
    assertThat(serve.configFile).isEqualTo(Path.of("c.yml"));
    assertThat(serve.flags())
        .isEqualTo(new Flags("::1", 81, 3, null, true, false, List.of(), null, false));
  }

  @Test
  void stepflowsLoggingVariablesApply() {
    LoggingOptions logging =
        serve(
                Map.of(
                    "STEPFLOW_LOG_LEVEL",
                    "debug",
                    "STEPFLOW_OTHER_LOG_LEVEL",
                    "error",
                    "STEPFLOW_LOG_FORMAT",
                    "json",
                    "STEPFLOW_LOG_DESTINATION",
                    "file",
                    "STEPFLOW_LOG_FILE",
                    "my.log"))
            .logging;
    assertThat(logging)
        .extracting("level", "otherLevel", "format", "destination", "file")
        .containsExactly(
            Logs.Level.DEBUG,
            Logs.Level.ERROR,
            Logs.Format.JSON,
            LoggingOptions.Destination.FILE,
            Path.of("my.log"));
  }

  @Test
  void aFlagGoesFirstAndThenTheFirstVariableThatIsMeantForUs() {
    Map<String, String> both = Map.of("STEPGATE_PORT", "1", "STEPFLOW_PORT", "2");
    assertThat(serve(both, "--port", "3").port).isEqualTo(3);
    assertThat(serve(both).port).isEqualTo(1);
    assertThat(serve(Map.of("STEPGATE_PORT", "tcp://service:80", "STEPFLOW_PORT", "2")).port)
        .isEqualTo(2);
    assertThat(serve(Map.of("STEPGATE_PORT", "")).port).isNull();
  }

  @Test
  void aReplicaWithoutANameTakesItsHosts() {
    assertThat(serve(Map.of("HOSTNAME", "pod-1")).name).isEqualTo("pod-1");
    assertThat(serve(Map.of("HOSTNAME", "pod-1", "STEPFLOW_ORCHESTRATOR_ID", "mine")).name)
        .isEqualTo("mine");
  }
}
