package dev.stepgate.flow;

import static dev.stepgate.flow.Flows.flow;
import static dev.stepgate.flow.Flows.json;
import static dev.stepgate.flow.Flows.repeated;
import static org.assertj.core.api.Assertions.assertThat;

import dev.stepgate.json.Json;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class SchemasTest {
  private static final Flow WITH_VARIABLES =
      flow(
          """
          {'schemas': {'properties': {'variables': {'required': ['key', 'size'], 'properties': {
            'key': {'type': 'string', 'is_secret': true, 'env_var': 'KEY', 'pattern': '^sk-'},
            'size': {'type': 'integer', 'default': 3}, 'label': {'type': 'string', 'minLength': 1},
            'on': {'type': 'boolean'}, 'maybe': {'type': ['string', 'null']}, 'options': {'type': 'object'}}}}}}""");

  private static List<String> inputWarnings(String schema, String definitions, String input) {
    return flow("{'schemas': {'$defs': "
            + definitions
            + ", 'properties': {'input': "
            + schema
            + "}}}")
        .schemas()
        .inputWarnings(json(input));
  }

  @Test
  void aVariableIsGivenOrDefaultedOrEmptyByItsType() {
    assertThat(Json.object(WITH_VARIABLES.variables().resolve(json("{'on':null,'extra':1}"))))
        .isEqualTo(json("{'on':null,'extra':1,'size':3,'label':'','maybe':null}"));
    assertThat(WITH_VARIABLES.variables().secretNames()).containsExactly("key");
  }

  @Test
  void theEnvironmentFillsOnlyMissingDeclaredVariables() {
    Map<String, String> environment =
        Map.of(
            "KEY",
            "sk-1",
            "STEPFLOW_VAR_SIZE",
            "7",
            "STEPFLOW_VAR_ON",
            "true",
            "STEPFLOW_VAR_OTHER",
            "1");
    assertThat(WITH_VARIABLES.variables().fromEnvironment(json("{'on':false}"), environment))
        .isEqualTo(json("{'on':false,'key':'sk-1','size':7}"));
  }

  @Test
  void warningsNameTheVariableButNeverItsValue() {
    Variables variables = WITH_VARIABLES.variables();
    assertThat(variables.warnings(json("{'key': 'sk-1'}"))).isEmpty();
    assertThat(variables.warnings(null)).singleElement().asString().contains("required", "key");
    assertThat(variables.warnings(json("{'key': 'hunter2'}")))
        .singleElement()
        .asString()
        .contains("$.key")
        .doesNotContain("hunter2");
  }

  @Test
  void referencesReachTheFlowsDefinitions() {
    assertThat(
            inputWarnings(
                "{'items': {'$ref': '#/$defs/N'}}", "{'N': {'type': 'integer'}}", "[1, 'two']"))
        .singleElement()
        .asString()
        .contains("input", "$[1]", "integer expected");
  }

  @Test
  void aSchemaLoadsNothing(@TempDir Path directory) throws IOException {
    Path file = Files.writeString(directory.resolve("other.json"), "{\"type\": \"string\"}");
    assertThat(inputWarnings("{'$ref': '" + file.toUri() + "'}", "{}", "1"))
        .singleElement()
        .asString()
        .contains("could not be applied");
  }

  @Test
  void aSchemaThatNamesItsDraftIsApplied() {
    assertThat(
            inputWarnings(
                "{'$schema': 'http://json-schema.org/draft-07/schema#', 'type': 'string'}",
                "{}",
                "1"))
        .singleElement()
        .asString()
        .contains("string expected");
  }

  @Test
  void aSchemaThatWouldNeverFinishIsGivenUp() {
    String doubling =
        repeated(
            40,
            i ->
                "'d%d': {'allOf': [{'$ref': '#/$defs/d%2$d'}, {'$ref': '#/$defs/d%2$d'}]}"
                    .formatted(i, i + 1));
    assertThat(inputWarnings("{'$ref': '#/$defs/d0'}", "{" + doubling + ", 'd40': {}}", "1"))
        .singleElement()
        .asString()
        .contains("too much work");
    assertThat(inputWarnings("{'pattern': '(.*a){30}b'}", "{}", "'" + "a".repeat(60) + "'"))
        .singleElement()
        .asString()
        .contains("too much work");
    assertThat(inputWarnings("{'$ref': '#'}", "{}", "1"))
        .singleElement()
        .asString()
        .contains("could not be applied");
  }

  @Test
  void aServerGivesOnlyPrefixedVariablesAndAStringAsItIs() {
    Map<String, String> environment =
        Map.of("KEY", "sk-1", "STEPFLOW_VAR_LABEL", "7", "STEPFLOW_VAR_SIZE", "7");

    assertThat(WITH_VARIABLES.variables().fromServerEnvironment(environment))
        .isEqualTo(json("{'size':7,'label':'7'}"));
  }
}
