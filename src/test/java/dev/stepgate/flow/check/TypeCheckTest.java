package dev.stepgate.flow.check;

import static dev.stepgate.flow.Flows.flow;
import static dev.stepgate.flow.Flows.json;
import static org.assertj.core.api.Assertions.assertThat;

import dev.stepgate.flow.Diagnostic;
import dev.stepgate.flow.Flow;
import dev.stepgate.flow.read.FlowReader;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonPath;
import dev.stepgate.protocol.ComponentInfo;
import java.util.Map;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class TypeCheckTest {
  private static final Map<String, ComponentInfo> COMPONENTS =
      Map.of(
          "/count",
          new ComponentInfo(
              "/count",
              null,
              json(
                  """
                  {'$ref': '#/$defs/In', '$defs': {'In': {'type': 'object', 'required': ['text'], 'additionalProperties': false,
                    'properties': {'text': {'type': 'string'}, 'unit': {'enum': ['word', 'line']},
                      'next': {'anyOf': [{'$ref': '#/$defs/In'}, {'type': 'null'}]}}}}}"""),
              json("{'type': 'object', 'properties': {'total': {'type': 'integer'}}}")));

  private static TypeCheck check(String secondInput, String more) {
    return TypeCheck.of(
        flow(
            """
            {'steps': [{'id': 'a', 'component': '/count', 'input': {'text': {'$input': 'page.body'}}},
              {'id': 'b', 'component': '/count', 'input': %s}], 'output': {'n': {'$step': 'b', 'path': 'total'}}%s}"""
                .formatted(secondInput, more)),
        COMPONENTS,
        true);
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      quoteCharacter = '"',
      textBlock =
          """
          {'text': {'$step': 'a', 'path': 'total'}}    | 2701 | $.steps[1].input.text | takes string here, not integer
          {'unit': 'word'}                             | 2701 | $.steps[1].input      | needs the member `text`
          {'text': '', 'unti': 'word'}                 | 2701 | $.steps[1].input.unti | did you mean `unit`?
          {'text': '', 'unit': 'page'}                 | 2701 | $.steps[1].input.unit | takes one of
          {'text': {'$step': 'a', 'path': 'total[0]'}} | 2702 | $.steps[1].input.text | runs into integer
          {'text': {'$step': 'a', 'path': 'totl'}}     | 1701 | $.steps[1].input.text | did you mean `total`?
          """)
  void whatCannotFitIsFound(String input, int code, String path, String message) {
    assertThat(check(input, "").diagnostics().all())
        .singleElement()
        .satisfies(
            finding -> {
              assertThat(finding.code() + " " + finding.path()).isEqualTo(code + " " + path);
              assertThat(finding.message()).contains(message);
            });
  }

  @Test
  void whatMayFitPasses() {
    String input =
        "{'text': {'$if': {'$input': 'c'}, 'then': 'x', 'else': 1}, 'unit': {'$variable': 'u'}, 'next': {'text': ''}}";
    assertThat(check(input, "").diagnostics().all()).isEmpty();
  }

  @Test
  void theFlowsOwnSchemasCount() {
    String schemas =
        ", 'inputSchema': {'properties': {'page': {'properties': {'body': {'type': 'array'}}}}}, 'outputSchema': {'properties': {'n': {'type': 'string'}}}";
    assertThat(check("{'text': ''}", schemas).diagnostics().all())
        .extracting(finding -> finding.path().toString())
        .containsExactly("$.steps[0].input.text", "$.output.n");
  }

  @Test
  void anUntypedOutputIsAnErrorOnlyWhenStrict() {
    Flow flow = flow("{'steps': [{'id': 'a', 'component': '/other'}]}");
    assertThat(TypeCheck.of(flow, COMPONENTS, false).diagnostics().all())
        .extracting(Diagnostic::level)
        .containsExactly(Diagnostic.Level.WARNING);
    assertThat(TypeCheck.of(flow, COMPONENTS, true).diagnostics().all())
        .extracting(Diagnostic::level)
        .containsExactly(Diagnostic.Level.ERROR);
  }

  @Test
  void missingSchemasAreInferred() {
    Json inferred = check("{'text': ''}", "").inferred(true);
    assertThat(
            JsonPath.parse("schemas.properties.input.properties.page.properties.body.type")
                .find(inferred))
        .isEqualTo(Json.of("string"));
    assertThat(JsonPath.parse("schemas.properties.output.properties.n.type").find(inferred))
        .isEqualTo(Json.of("integer"));
    assertThat(JsonPath.parse("schemas.properties.steps.properties.a.type").find(inferred))
        .isEqualTo(Json.of("object"));
    assertThat(JsonPath.parse("steps[1].inputSchema.required[0]").find(inferred))
        .isEqualTo(Json.of("text"));
    assertThat(TypeCheck.of(FlowReader.read(inferred), COMPONENTS, true).diagnostics().all())
        .isEmpty();
  }
}
