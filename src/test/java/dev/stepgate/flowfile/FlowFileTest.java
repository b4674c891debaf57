package dev.stepgate.flowfile;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.stepgate.json.JsonException;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class FlowFileTest {
  @TempDir Path folder;

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      textBlock =
          """
          {}      | output: {$variable: v}                                                    | true
          {}      | flows: {f: {output: {$expr: vars.v}}}                                     | true
          {}      | output: {$variable: v, default: 1}                                        | false
          {}      | {output: {$variable: v}, variables_schema: {properties: {v: {default: 1}}}} | false
          {v: {}} | output: {$variable: v, default: 1}                                        | true
          {v: {}} | output: 1                                                                 | false
          """)
  void aFileThatReadsVariablesIsWarnedOfWhereItIsCalled(String declared, String part, boolean warns)
      throws IOException {
    Files.writeString(folder.resolve("part.yaml"), part);
    Path main =
        Files.writeString(
            folder.resolve("main.yaml"),
            "steps: [{ id: s, flow: part.yaml }]\nvariables_schema: { properties: "
                + declared
                + " }");
    List<String> told = new ArrayList<>();

    assertThat(FlowFile.read(main).isRunnable(told::add)).isTrue();

    assertThat(told)
        .hasSize(warns ? 1 : 0)
        .allSatisfy(
            line ->
                assertThat(line)
                    .contains("WARN", "main.yaml:1:18", "variable `v`", "gets no variables"));
  }

  @ParameterizedTest
  @ValueSource(strings = {"a\\u0000.json", "a\\ud83d.json"})
  void aNameThatNoFileCanHaveIsAMistakeOfItsFlow(String name) throws IOException {
    Path main =
        Files.writeString(folder.resolve("main.json"), "{\"variables_schema\":\"" + name + "\"}");

    assertThatThrownBy(() -> FlowFile.read(main))
        .isInstanceOf(JsonException.class)
        .hasMessageContaining("main.json:1:2: no file can have that name");
  }
}
