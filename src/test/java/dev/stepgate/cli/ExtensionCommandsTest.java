package dev.stepgate.cli;

import static org.assertj.core.api.Assertions.assertThat;

import dev.stepgate.testing.Opened;
import dev.stepgate.testing.TestGateway;
import java.io.IOException;
import java.nio.file.Path;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.io.TempDir;

class ExtensionCommandsTest {
  private static final String ASKING =
      """
      flows:
        ask:
          steps: [{ id: gate, component: /builtin/gate, input: { prompt: { $input: $ }, choices: ["1", 2, three] } }]
          output: { $step: gate }
      steps: [{ id: all, flow: ask, forEach: { over: input, maxConcurrency: 1 }, input: { $item: $ } }]
      output: { $step: all }
      """;

  @RegisterExtension final Opened opened = new Opened();
  @TempDir Path folder;

  @Test
  void theCounterpartsOfOtherEnginesExamplesPassTheirCases() {
    Shell.Ran ran = new Shell(Path.of("")).run("test src/test/resources/counterparts");

    assertThat(ran.out()).contains("Files tested: 7", "Total test cases: 15", "Failed: 0");
    assertThat(ran.status()).isZero();
  }

  @Test
  void runAsksAtEachGateUntilItHasAnAnswer() throws IOException {
    Shell shell = new Shell(folder).with("flow.yaml", ASKING);
    shell.stdin = "1\nfour\r\n2\n three \n";
    Shell.Ran ran =
        shell.run("run --flow flow.yaml --input-json [\"First?\",\"Second?\",\"Third?\"]");

    assertThat(ran.out()).contains("[\"1\",2,\"three\"]");
    assertThat(ran.err()).contains("gate: First? [1 / 2 / three]", "the answer must be one of");
  }

  @Test
  void aGateThatNobodyCanAnswerEndsTheCommand() throws IOException {
    Shell.Ran ran =
        new Shell(folder)
            .with("flow.yaml", ASKING)
            .run("run --flow flow.yaml --input-json [\"?\"]");

    assertThat(ran.err()).contains("step `gate` waits at a gate");
    assertThat(ran.status()).isEqualTo(1);
  }

  @Test
  void validateNamesTheFileLineAndColumnAlsoInAFileThatAnotherNames() throws IOException {
    Shell shell =
        new Shell(folder)
            .with("a.yaml", "steps:\n  - { id: s, flow: sub/b.yaml }\noutput: { $step: s }");

    assertThat(shell.run("validate --flow a.yaml").out()).contains("a.yaml:2:14: there is no file");
    assertThat(
            shell
                .with("sub/b.yaml", "name: b\noutput:\n  $expr: steps.x")
                .run("validate --flow a.yaml")
                .out())
        .contains("b.yaml:3:3: The output reads step `x`");
    assertThat(
            shell
                .with("sub/b.yaml", "steps: [{ id: s, flow: ../a.yaml }]")
                .run("validate --flow a.yaml")
                .out())
        .contains("b.yaml:1:18:", "leads back");
    assertThat(
            shell
                .with("sub/b.yaml", "triggers:\n  - type: cron\n    schedule: daily")
                .run("validate --flow a.yaml")
                .out())
        .contains("b.yaml:3:5: the schedule");
  }

  @Test
  void submitUploadsTheFilesThatAFlowNamesAndResumeFinishesItsFailedRun() throws IOException {
    TestGateway gateway = opened.gateway(TestGateway.pool(TestGateway.urls(opened.worker())));
    Shell shell =
        new Shell(folder)
            .with(
                "a.yaml",
                "steps: [{ id: s, flow: b.yaml }, { id: t, component: /builtin/fail, input: { message: { $step: s } } }]\noutput: { $step: t }")
            .with("b.yaml", "steps: [{ id: s, flow: c.yaml }]\noutput: { $step: s }")
            .with("c.yaml", "output: deepest");
    Shell.Ran failed = shell.run("submit --flow a.yaml --input-json 0 --url " + gateway.url());
    String run = failed.err().replaceFirst("(?s).*run_id: (\\w+).*", "$1");

    assertThat(failed.out()).contains("\"message\":\"deepest\"");
    assertThat(
            shell
                .run(
                    "resume "
                        + run
                        + " --overrides-json {\"t\":{\"value\":{\"component\":\"/builtin/value\"}}} --url "
                        + gateway.url())
                .out())
        .contains("\"result\":{\"message\":\"deepest\"}");
    assertThat(TestGateway.json(gateway.get("/api/v1/runs")).get("runs")).hasSize(4);
  }

  @Test
  void theRowsOfATableAreABatchThatTheInputSchemaTypes() throws IOException {
    Shell shell =
        new Shell(folder)
            .with(
                "flow.yaml",
                "schemas: { properties: { input: { properties: { n: { type: number } } } } }\noutput: { $input: $ }")
            .with("a.CSV", "Orders\nid;n\n007;1,250\n")
            .with("empty.txt", "id,n\n");
    Shell.Ran refused = shell.run("run --flow flow.yaml --inputs a.CSV");
    assertThat(refused.err())
        .contains("a.CSV: row 3, column 2 (`n`)", "--decimal")
        .doesNotContain("run_id");
    Shell.Ran ran = shell.run("run --flow flow.yaml --inputs a.CSV --decimal ,");
    assertThat(ran.out()).contains("{\"id\":\"007\",\"n\":1.250}");
    assertThat(ran.err()).contains("the header is taken from row 2");
    assertThat(shell.run("run --flow flow.yaml --inputs empty.txt --inputs-format csv").err())
        .contains("WARN empty.txt has no rows");
  }
}
