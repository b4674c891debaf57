package dev.stepgate.cli;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import dev.stepgate.flowfile.FlowFile;
import dev.stepgate.json.Json;
import dev.stepgate.json.file.Document;
import dev.stepgate.json.file.YamlWriter;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** The commands that only look: validate, infer, list-components, visualize and the help. */
class ReadingCommandsTest {
  private static final String FLOW =
      """
      name: n
      description: d
      steps:
        - id: 'a "<b>"'
          component: /builtin/create_messages
          input: { user_prompt: 5 }
          mustexecute: true
        - { id: next, component: /nowhere/x, input: { $input: text } }
      output: [{ $step: 'a "<b>"', path: messages }, { $step: next }]
      """;

  @TempDir Path folder;
  private Shell shell;

  @BeforeEach
  void writeFlow() throws IOException {
    shell = new Shell(folder).with("flow.yaml", FLOW);
  }

  @Test
  void validateGivesEachFindingItsLineAndFailsOnlyOnErrors() throws IOException {
    Shell.Ran plain = shell.run("validate --flow flow.yaml");
    assertThat(plain.out())
        .startsWith("0 fatal, 0 errors, 2 warnings\n")
        .contains("flow.yaml:7:5", "`mustExecute`", "flow.yaml:8:17: no route");
    assertThat(plain.status()).isZero();
    Shell.Ran typed = shell.run("validate --flow flow.yaml --type-check");
    assertThat(typed.out()).containsPattern("ERROR .*flow.yaml:6:");
    assertThat(typed.status()).isEqualTo(1);
    assertThat(
            shell.with("stepflow-config.yml", "plugins: []").run("validate --flow flow.yaml").out())
        .containsPattern("ERROR .*stepflow-config.yml:1:1");
    assertThat(shell.with("flow.yaml", "a: 1\na: 2").run("validate --flow flow.yaml").out())
        .containsPattern("FATAL .*flow.yaml:2:1");
  }

  @Test
  void inferWritesAFlowWithItsOutputSchema() throws IOException {
    shell.with("flow.yaml", FLOW.replace("user_prompt: 5", "user_prompt: hi"));
    assertThat(shell.run("infer --flow flow.yaml --output").status()).isZero();
    assertThat(
            FlowFile.read(folder.resolve("flow.inferred.yaml"))
                .document()
                .value()
                .tree()
                .at("/schemas/properties/output/type")
                .asText())
        .isEqualTo("array");
    assertThat(shell.run("infer --flow flow.yaml --strict").status()).isEqualTo(1);
  }

  @Test
  void componentsAreListedWithTheirRoutes() throws IOException {
    shell.with(
        "stepflow-config.yml",
        "plugins: { b: { type: builtin } }\nroutes: { '/b/{component}': [{ plugin: b, componentAllow: [/map], conditions: [{ path: n, value: 1 }] }] }");
    JsonNode listed =
        Json.parse(shell.run("list-components --format json").out()).tree().get("components");
    assertThat(listed).hasSize(1);
    assertThat(listed.at("/0/routes/0"))
        .hasToString(
            "{\"pathPattern\":\"/b/{component}\",\"resolvedPath\":\"/b/map\",\"conditions\":[{\"path\":\"$.n\",\"value\":1}],\"isConditional\":true}");
    assertThat(
            Document.parse(
                    "listing",
                    shell.run("list-components --format yaml").out().getBytes(UTF_8),
                    Document.Format.YAML)
                .value()
                .tree()
                .get("components"))
        .isEqualTo(listed);
    assertThat(shell.run("list-components --hide-unreachable false").out())
        .contains("/eval (b)", "as /b/map if $.n is 1")
        .doesNotContain("takes");
    assertThat(
            shell
                .with(
                    "stepflow-config.yml",
                    "plugins: { gone: { type: stepflow, command: no-such-program } }\nroutes: {}")
                .run("list-components")
                .status())
        .isEqualTo(1);
  }

  @Test
  void lookingLeavesTheConfigsDatabaseAlone() throws IOException {
    shell.with(
        "stepflow-config.yml", "storageConfig: { type: sqlite, databaseUrl: 'sqlite:runs.db' }");
    assertThat(
            Stream.of(
                    "list-components",
                    "validate --flow flow.yaml --type-check",
                    "infer --flow flow.yaml")
                .map(line -> shell.run(line).status()))
        .containsOnly(0);
    assertThat(folder.resolve("runs.db")).doesNotExist();
  }

  @Test
  void picturesKeepNamesAsText() throws IOException {
    assertThat(shell.run("visualize flow.yaml --format dot").out())
        .contains(
            "step_0 [label=\"a \\\"<b>\\\"\\n/builtin/create_messages\\non builtin\"",
            "workflow_input -> step_1 [label=\"$.text\"]",
            "step_1 -> workflow_output;");
    assertThat(shell.run("visualize flow.yaml --format mermaid --no-details --no-servers").out())
        .contains("step_0[\"a #34;#60;b#62;#34;\"]", "step_0 --> workflow_output");
    assertThat(shell.with("flow.svg", "mine").run("visualize flow.yaml").err())
        .contains("flow.svg exists");
  }

  @Test
  void helpAndCompletionKnowEveryCommand() {
    for (String text : List.of(shell.run("--help").out(), shell.run("generate-completion").out())) {
      assertThat(text)
          .contains(
              "serve",
              "run",
              "submit",
              "call",
              "test",
              "validate",
              "infer",
              "list-components",
              "visualize",
              "repl",
              "demo");
    }
    assertThat(shell.run("run --help").out()).contains("--inputs", "Example:");
  }

  @ParameterizedTest
  @ValueSource(
      strings = {
        "[\"NO\",\"on\",\"12:30\",\"2024-01-01\",\"1.0\",\"\",\" a\",\"a: b\",\"#\",\"\\n\\u0085é\",\"null\"]",
        "{\"1\":[[],{},[[1.0,1e+16]],{\"a\":{\"b\":null},\"c\":18446744073709551616}]}",
        "7"
      })
  void writtenYamlReadsBackAsTheSameValue(String json) {
    assertThat(
            Document.parse(
                    "written",
                    String.join("\n", YamlWriter.lines(Json.parse(json))).getBytes(UTF_8),
                    Document.Format.YAML)
                .value()
                .tree())
        .isEqualTo(Json.parse(json).tree());
  }

  @Test
  void aStrictTypeCheckRefusesAStepWithoutAnOutputSchema() {
    assertThat(shell.run("validate --flow flow.yaml --type-check").out())
        .doesNotContainPattern("ERROR .*flow.yaml:8:");
    assertThat(shell.run("validate --flow flow.yaml --type-check --strict").out())
        .containsPattern("ERROR .*flow.yaml:8:");
  }

  @Test
  void schemasOfStepInputsAndOfComponentsAreShownOnRequest() throws IOException {
    shell.with("flow.yaml", FLOW.replace("user_prompt: 5", "user_prompt: hi"));
    assertThat(shell.run("infer --flow flow.yaml").out()).containsOnlyOnce("user_prompt:");
    assertThat(shell.run("infer --flow flow.yaml --show-step-inputs").out())
        .containsPattern("user_prompt:\\s+type: string");
    assertThat(shell.run("list-components --schemas").out()).contains("    takes {", "    gives {");
    assertThat(shell.run("list-components --format json").out()).contains("input_schema");
    assertThat(shell.run("list-components --format json --schemas false").out())
        .contains("/eval")
        .doesNotContain("input_schema");
  }
}
