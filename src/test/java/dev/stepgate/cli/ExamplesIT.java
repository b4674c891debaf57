package dev.stepgate.cli;

import static org.assertj.core.api.Assertions.assertThat;

import dev.stepgate.testing.Programs;
import dev.stepgate.testing.PythonEnv;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;

class ExamplesIT {
  @Test
  void everyExampleThatNeedsOnlyJavaPassesItsCases() throws IOException {
    try (Stream<Path> entries = Files.list(Path.of("examples"))) {
      List<String> folders =
          entries
              .filter(Files::isDirectory)
              .map(Path::toString)
              .filter(name -> !name.contains("python"))
              .toList();
      assertThat(
              Programs.run(
                  Stream.concat(Stream.of(Programs.LAUNCHER, "test"), folders.stream())
                      .toArray(String[]::new)))
          .contains("Files tested: " + folders.size());
    }
  }

  @Test
  void everyCommandThatTheExamplesAndTheReadmeSuggestWorks() throws IOException {
    String pages =
        Files.readString(Path.of("examples/README.md")) + Files.readString(Path.of("README.md"));
    List<String> commands =
        Pattern.compile("\\./stepgate (run|call|visualize|validate) [^`\\n]+")
            .matcher(pages)
            .results()
            .map(found -> found.group())
            .distinct()
            .toList();
    assertThat(commands)
        .hasSizeGreaterThan(2)
        .allSatisfy(
            command ->
                assertThat(Programs.run("sh", "-c", command))
                    .containsAnyOf("\"outcome\":\"success\"", "flowchart", "0 fatal"));
  }

  @Test
  @Tag("python")
  void thePythonWorkerPassesItsCase() {
    assertThat(
            Programs.run(
                "env",
                "PYTHON=" + PythonEnv.stepflow("0.11.2").resolve("bin/python"),
                Programs.LAUNCHER,
                "test",
                "examples/python-worker"))
        .contains("Passed: 1");
  }

  @Test
  @Tag("python")
  void thePythonWorkerThatPullsPassesItsCase() {
    assertThat(
            Programs.run(
                "env",
                "PYTHON=" + PythonEnv.pulling("0.13.0").resolve("bin/python"),
                Programs.LAUNCHER,
                "test",
                "examples/python-pull-worker"))
        .contains("Passed: 1");
  }

  @Test
  @Tag("python")
  void stepflowsOwnClientStartsTheLauncherAndCompletesAThousandRuns() {
    Path python =
        PythonEnv.with("stepflow-py==0.11.2", "stepflow-orchestrator==0.11.1")
            .resolve("bin/python");
    assertThat(
            Programs.run(
                "env",
                "STEPFLOW_DEV_BINARY=" + Programs.LAUNCHER,
                python.toString(),
                "src/test/python/local_client.py",
                "1000"))
        .contains("1000 right");
  }

  @Test
  void theReadmesFlowIsATestedExample() throws IOException {
    String shown =
        Files.readString(Path.of("README.md")).replaceFirst("(?s).*?```yaml\n(.*?)```.*", "$1");
    assertThat(Files.readString(Path.of("examples/refund/flow.yaml"))).startsWith(shown);
  }
}
