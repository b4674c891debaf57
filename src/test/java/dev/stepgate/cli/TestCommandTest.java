package dev.stepgate.cli;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import java.util.function.UnaryOperator;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class TestCommandTest {
  private static final String CASES =
      """
      # The flow returns its input. 😀
      output: { $input: $ }
      test:
        cases:
          - name: loose
            input: { a: 1, extra: 2, run_id: r }
            output: { outcome: success, result: { a: 1, run_id: other } }
          - name: kind  # 1 is not 1.0
            output:
              outcome: success
              result: 1
            # about the input
            input: 1.0
          - name: new
            input: [a]  # at the end
          # between cases
          - { name: inline, input: 2 }
      """;

  @TempDir Path folder;

  @Test
  void casesAreComparedLooselyAndCounted() throws IOException {
    Shell shell =
        new Shell(folder)
            .with("a/cases.YAML", CASES)
            .with("plain.yml", "output: 1")
            .with("other.yml", "{{ not yaml");
    Shell.Ran ran = shell.run("test .");
    assertThat(ran.out())
        .contains(
            "cases.YAML: 1/4 passed",
            "plain.yml: skipped, as it has no `test` key",
            "other.yml: skipped, as it cannot be read",
            "$.result: expected 1, got 1.0",
            "=== Test Summary ===\nFiles tested: 1\nFiles skipped: 2\nTotal test cases: 4\nPassed: 1\nFailed: 3\n");
    assertThat(ran.status()).isEqualTo(1);
    assertThat(
            List.of(
                shell.run("test . --case loose").status(),
                shell.run("test . --case none").status()))
        .containsExactly(0, 1);
  }

  @ParameterizedTest
  @ValueSource(strings = {"\n", "\r\n"})
  void anUpdateChangesTheOutputsAndNothingElse(String newline) throws IOException {
    Shell shell = new Shell(folder).with("cases.yaml", "\uFEFF" + CASES.replace("\n", newline));
    assertThat(shell.run("test cases.yaml --update").status()).isZero();
    assertThat(shell.read("cases.yaml"))
        .isEqualTo(
            "\uFEFF"
                + CASES
                    .replace("result: 1\n", "result: 1.0\n")
                    .replace(
                        "# at the end\n",
                        "# at the end\n      output:\n        outcome: success\n        result:\n          - a\n")
                    .replace(
                        "input: 2 }",
                        "input: 2, \"output\": {\"outcome\":\"success\",\"result\":2} }")
                    .replace("\n", newline));
    assertThat(shell.run("test cases.yaml").status()).isZero();
  }

  @Test
  void theConfigIsTheFirstOfFlagInlineTestFileAndSearch() throws IOException {
    UnaryOperator<String> answering =
        word ->
            "{ plugins: { m: { type: mock, components: { /x: { behaviors: { 1: { outcome: success, result: "
                + word
                + " } } } } } }, routes: { '/{component}': [{ plugin: m }] } }";
    UnaryOperator<String> flow =
        keys ->
            "steps: [{ id: s, component: /x, input: 1 }]\noutput: { $step: s }\ntest: { "
                + keys
                + " cases: [{ name: c, input: 1 }] }";
    Shell shell =
        new Shell(folder)
            .with("f.yaml", flow.apply(""))
            .with("stepflow-config.yml", answering.apply("usual"));
    assertThat(shell.run("test f.yaml").out()).contains("usual");
    assertThat(
            shell
                .with("stepflow_config.test.yaml", answering.apply("beside"))
                .run("test f.yaml")
                .out())
        .contains("beside");
    assertThat(
            shell
                .with("f.yaml", flow.apply("stepflow_config: " + answering.apply("inline") + ","))
                .run("test f.yaml")
                .out())
        .contains("inline");
    assertThat(shell.run("test f.yaml --config stepflow-config.yml").out()).contains("usual");
  }

  @ParameterizedTest
  @ValueSource(
      strings = {
        "test:\n\tcases: []",
        "output: { $step: none }\ntest: { cases: [{ name: c, input: 1, output: { outcome: failed, error: { code: -32200 } } }] }",
        "steps: 5\ntest: { cases: [] }",
        "test: { config: {}, configFile: a.yml, cases: [{ name: c, input: 1 }] }",
        "steps: [{ id: s, component: /x }]\ntest: { config: { plugins: { p: { type: stepflow, command: no-such-program } }, routes: { '/{component}': [{ plugin: p }] } }, cases: [{ name: c, input: 1 }] }"
      })
  void aBrokenFileWithTestsFailsTheCommand(String text) throws IOException {
    Shell.Ran ran = new Shell(folder).with("f.yaml", text).run("test .");
    assertThat(ran.out()).contains("Files errored: 1");
    assertThat(ran.status()).isEqualTo(1);
  }

  @Test
  void ignoredServersAreWarnedOfOnStandardError() throws IOException {
    Shell.Ran ran =
        new Shell(folder)
            .with(
                "f.yaml",
                "output: 1\ntest: { servers: { s: { command: x } }, cases: [{ name: c, input: 1, output: { outcome: success, result: 1 } }] }")
            .run("test f.yaml");
    assertThat(ran.err()).containsPattern("WARN .*f.yaml:2:.*servers.* is ignored");
    assertThat(ran.out()).contains("1/1 passed").doesNotContain("WARN");
    assertThat(ran.status()).isZero();
  }

  @Test
  void anErrorIsComparedByWhatTheCaseGivesUnderTheConfigThatItNames() throws IOException {
    Shell shell =
        new Shell(folder)
            .with(
                "a/named.yml",
                "{ plugins: { m: { type: mock, components: { /x: { behaviors: { 1: { outcome: failed, error: { code: -32150, message: boom } } } } } } }, routes: { '/{component}': [{ plugin: m }] } }")
            .with(
                "a/f.yaml",
                """
        steps: [{ id: s, component: /x, input: 1 }]
        output: { $step: s }
        test:
          configFile: named.yml
          cases:
            - { name: code, input: 1, output: { outcome: failed, error: { code: -32150 } } }
            - { name: stack, input: 1, output: { outcome: failed, error: { code: -32150, data: { stack: [a] } } } }
            - { name: other-code, input: 1, output: { outcome: failed, error: { code: -32151 } } }
            - { name: other-message, input: 1, output: { outcome: failed, error: { code: -32150, message: bang } } }
        """);
    assertThat(shell.run("test a/f.yaml").out())
        .contains(
            "2/4 passed",
            "FAIL other-code\n    $.error.code: expected -32151, got -32150",
            "FAIL other-message\n    $.error.message: expected \"bang\"")
        .doesNotContain("actual:");
    assertThat(shell.run("test a/f.yaml --case other-code --diff").out())
        .contains(
            "    expected:\n      outcome: failed\n      error:\n        code: -32151\n    actual:\n      outcome: failed\n");
  }
}
