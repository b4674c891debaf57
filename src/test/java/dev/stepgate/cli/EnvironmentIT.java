package dev.stepgate.cli;

import static org.assertj.core.api.Assertions.assertThat;

import dev.stepgate.testing.Await;
import dev.stepgate.testing.Programs;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Map;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.condition.EnabledOnOs;
import org.junit.jupiter.api.condition.OS;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

/** What only a real process takes from its environment. */
@EnabledOnOs(OS.LINUX)
class EnvironmentIT {
  /** The text is in a script, because this JVM may itself be unable to pass it on. */
  @ParameterizedTest
  @ValueSource(strings = {"", "LANG=xx_XX.UTF-8"})
  void variablesArgumentsAndFileNamesSurviveWithoutAUsableLocale(
      String locale, @TempDir Path folder) throws IOException {
    Files.writeString(
        folder.resolve("flow.yaml"),
        """
        variables_schema: { properties: { city: { type: string } } }
        steps: [{ id: file, component: /builtin/load_file, input: { path: { $input: $ } } }]
        output: [{ $variable: city }, { $step: file, path: data }]
        """);
    Files.writeString(
        folder.resolve("run.sh"),
        """
        trap 'rm Köln.txt' EXIT
        printf Dom > Köln.txt
        STEPFLOW_VAR_CITY=Köln %s "$1" run --flow flow.yaml --input-json '"Köln.txt"' --env-variables
        """
            .formatted(locale));
    ProcessBuilder script =
        new ProcessBuilder("sh", "run.sh", Programs.LAUNCHER)
            .directory(folder.toFile())
            .redirectErrorStream(true);
    script.environment().keySet().removeIf(name -> name.matches("LANG.*|LC_.*"));

    assertThat(Programs.run(script)).contains("[\"Köln\",\"Dom\"]");
  }

  @Test
  void anOtelVariableThatIsLeftOutIsAlsoHiddenFromTheSdk(@TempDir Path folder) throws IOException {
    Files.writeString(folder.resolve("flow.yaml"), "output: 1");
    ProcessBuilder run =
        new ProcessBuilder(Programs.LAUNCHER, "run", "--flow", "flow.yaml", "--input-json", "{}")
            .directory(folder.toFile())
            .redirectErrorStream(true);
    run.environment()
        .putAll(Map.of("OTEL_TRACES_SAMPLER", "sometimes", "OTEL_PROPAGATORS", "xray"));

    assertThat(Programs.run(run))
        .contains("sometimes is ignored", "xray is ignored", "\"result\":1");
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      value = {"type: grpc, queueName: jobs|false", "type: mcp|true"})
  void aLaunchedWorkerGetsTheSecretKeysOnlyByName(String type, boolean inFile, @TempDir Path folder)
      throws Exception {
    String key = "A".repeat(43) + "=";
    Path keyFile = Files.writeString(folder.resolve("key"), key);
    Path config =
        Files.writeString(
            folder.resolve("config.yml"),
            """
            plugins:
              w:
                %s
                command: sh
                args: [-c, "env > draft; mv draft seen; exec sleep 60"]
                workingDirectory: '%s'
                env: { STEPGATE_SECRET_KEY_PREVIOUS: named, PGPASSWORD: "" }
            routes: { '/w/{component}': [{ plugin: w }] }
            """
                .formatted(type.replace(", ", "\n    "), folder));
    ProcessBuilder serve = Programs.serve(config).redirectError(ProcessBuilder.Redirect.DISCARD);
    serve
        .environment()
        .putAll(
            Map.of(
                inFile ? "STEPGATE_SECRET_KEY_FILE" : "STEPGATE_SECRET_KEY",
                inFile ? keyFile.toString() : key,
                "STEPGATE_SECRET_KEY_PREVIOUS",
                key,
                "OTHER",
                "kept",
                "PGPASSWORD",
                "hunter2"));
    Process server = serve.start();
    try {
      Programs.portOf(server);
      assertThat(Files.readAllLines(Await.until(() -> folder.resolve("seen"), Files::exists)))
          .filteredOn(line -> line.matches("OTHER=.*|PGPASSWORD=.*|STEPGATE_SECRET_KEY.*"))
          .containsExactlyInAnyOrder(
              "OTHER=kept", "PGPASSWORD=", "STEPGATE_SECRET_KEY_PREVIOUS=named");
    } finally {
      server.destroyForcibly().waitFor();
    }
  }
}
