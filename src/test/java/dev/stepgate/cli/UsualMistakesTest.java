package dev.stepgate.cli;

import static org.assertj.core.api.Assertions.assertThat;

import dev.stepgate.protocol.RunIds;
import dev.stepgate.testing.Opened;
import dev.stepgate.testing.PythonEnv;
import dev.stepgate.testing.TestRuns;
import java.io.IOException;
import java.nio.file.Path;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.io.TempDir;

/** Each usual mistake gets a message that names the place and the fix. */
class UsualMistakesTest {
  @RegisterExtension final Opened opened = new Opened();
  @TempDir Path folder;

  private Shell shell(String flow) throws IOException {
    return new Shell(folder).with("flow.yaml", flow);
  }

  @Test
  void aTypoInAComponent() throws IOException {
    Shell shell =
        shell(
            """
  steps: [{ id: outer, flow: inner }]
  output: { $step: outer }
  flows:
    inner:
      steps:
        - id: say
          component: /builtin/lgo
      output: { $step: say }
  """);
    Shell.Ran checked = shell.run("validate flow.yaml --type-check");

    assertThat(checked.out())
        .contains("flow.yaml:7:9: No plugin serves `/builtin/lgo`; did you mean `/builtin/log`?");
    assertThat(checked.status()).isEqualTo(1);
    assertThat(shell.run("run flow.yaml --input-json 0").err())
        .contains(
            "at step `outer` > step `say`, item 0, in ",
            "flow.yaml:6:",
            "did you mean `/builtin/log`?");
  }

  @Test
  void aWrongPath() throws IOException {
    Shell shell =
        shell(
            """
  flows: { price: { output: { total: 3, currency: EUR } } }
  steps:
    - { id: price, flow: price }
    - id: say
      component: /builtin/log
      input:
        message: { $step: price, path: totl }
  output: { $step: say }
  """);

    assertThat(shell.run("run flow.yaml --input-json 0").err())
        .containsSubsequence(
            "error: Path $.totl not found",
            "at step `say`, item 0",
            "flow.yaml:7:",
            "has the fields total, currency; did you mean `total`?");
  }

  @Test
  void aForgottenVariable() throws IOException {
    String flow =
        """
  schemas: { properties: { variables: { required: [token], properties: { token: {} } } } }
  output:
    key: { $variable: token }
  """;
    String fix = "--variables-json '{\"token\": ...}'";

    assertThat(shell(flow).run("run flow.yaml --input-json 0").err())
        .containsSubsequence("Undefined variable: token", "flow.yaml:3:", fix);
    assertThat(shell(flow + "strict: true").run("run flow.yaml --input-json 0").err())
        .contains("the flow needs the variable `token`", fix)
        .doesNotContain("run_id");
  }

  @Test
  void onAServerTheMendedFileResumesTheRun() throws IOException {
    String url = " --url " + opened.gateway(TestRuns.store("memory", folder)).url();
    Shell.Ran failed =
        shell("name: n\noutput: { $input: totl }")
            .run("submit flow.yaml --input-json {\"total\":3}" + url);
    String run = failed.err().replaceFirst("(?s).*run_id: (\\w+).*", "$1");

    assertThat(failed.err())
        .containsSubsequence(
            "error: Input path $.totl not found",
            "flow.yaml:2:",
            "compare the path with the input");
    assertThat(
            shell("name: n\noutput: { $input: total }")
                .run("resume " + run + " --flow flow.yaml --keep-subflow-steps" + url)
                .out())
        .contains("\"result\":3");
  }

  @Test
  void onAServerAnExceptionNamesTheWorkersLineAndTheRunToResume() throws IOException {
    String url = " --url " + opened.gateway(TestRuns.store("memory", folder)).url();
    Shell.Ran failed =
        shell(
                """
  steps:
    - id: price
      component: /builtin/fail
      input:
        message: "KeyError: 'GBP'"
        data:
          traceback: |
            Traceback (most recent call last):
              File "serving.py", line 29, in execute
              File "worker.py", line 7, in price
            KeyError: 'GBP'
  output: { $step: price }
  """)
            .run("submit flow.yaml --input-json 0" + url);
    String run = failed.err().replaceFirst("(?s).*run_id: (\\w+).*", "$1");

    assertThat(failed.err())
        .contains(
            "mend the worker at worker.py:7, and go on with `stepgate resume "
                + RunIds.parse(run)
                + "`");
  }

  @Test
  void aBuiltinThatFailsHasNoWorkerToMend() throws IOException {
    Shell shell =
        shell(
            """
  steps: [{ id: check, component: /builtin/fail, input: { message: boom } }]
  output: { $step: check }
  """);

    assertThat(shell.run("run flow.yaml --input-json 0").err())
        .contains("handle it with the step's `onError`")
        .doesNotContain("worker");
  }

  @Test
  void aFailureThatIsSwallowed() throws IOException {
    Shell shell =
        shell(
            """
  steps:
    - { id: check, component: /builtin/fail, input: { message: boom } }
    - { id: audit, component: /builtin/log, input: { message: m }, mustExecute: true }
  output: { $if: { $step: check }, then: ask, else: post }
  """);
    Shell.Ran ran = shell.run("run flow.yaml --input-json 0");

    assertThat(ran.status()).isZero();
    assertThat(ran.err())
        .containsSubsequence(
            "after a failure: boom", "at step `check`", "flow.yaml:2:", "`strict: true`");
    assertThat(shell.run("validate flow.yaml").out())
        .contains(
            "flow.yaml:4:11: If this condition fails", "flow.yaml:3:5: If step `audit` fails");
  }

  @Tag("python")
  @Test
  void aPythonException() throws IOException {
    Shell shell =
        shell(
                """
  strict: true
  steps:
    - { id: price, component: /py/price, input: { amount: 1 } }
  output: { $if: { $step: price }, then: ask, else: post }
  """)
            .with(
                "worker.py",
                """
  import asyncio
  import msgspec
  from stepflow_py.worker import StepflowServer

  server = StepflowServer()

  class Order(msgspec.Struct):
      amount: int

  @server.component
  def price(order: Order) -> Order:
      return Order(order.amount // 0)

  asyncio.run(server.run())
  """)
            .with(
                "stepflow-config.yml",
                """
  plugins: { py: { type: stepflow, command: "%s", args: [worker.py] } }
  routes: { "/py/{*component}": [{ plugin: py }] }
  """
                    .formatted(PythonEnv.stepflow("0.11.2").resolve("bin/python")));
    Shell.Ran ran = shell.run("run flow.yaml --input-json 0");

    assertThat(ran.status()).isEqualTo(1);
    assertThat(ran.err())
        .contains(
            "by zero",
            "at step `price`, item 0",
            "flow.yaml:3:",
            "worker.py\", line 12, in price",
            "ZeroDivisionError",
            "mend the worker at the file and line where its traceback ends, and run the flow again",
            "handle it with the step's `onError`");
  }
}
