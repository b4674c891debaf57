package dev.stepgate.flow.check;

import static dev.stepgate.flow.Flows.flow;
import static dev.stepgate.flow.Flows.json;
import static dev.stepgate.flow.Flows.repeated;
import static org.assertj.core.api.Assertions.assertThat;

import dev.stepgate.flow.Diagnostics;
import dev.stepgate.json.Json;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class ValidatorTest {
  private static Diagnostics validate(String members) {
    return Validator.check(flow("{'name': 'n', 'description': 'd', " + members + "}"));
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      quoteCharacter = '"',
      textBlock =
          """
          'steps': [{'id': 'a', 'component': '/x'}, {'id': 'a', 'component': '/x'}], 'output': {'$step': 'a'} | 3000 | $.steps[1].id | Two steps
          'steps': [{'id': ' ', 'component': '/x'}], 'output': {'$step': ' '} | 3001 | $.steps[0].id         | blank
          'steps': [{'id': 'a', 'component': '/x', 'skip_if': [{'$step': 'a'}]}]          | 3002 | $.steps[0].skip_if[0] | reads itself
          'steps': [{'id': 'a', 'component': '/x', 'input': {'$step': 'b'}}, {'id': 'b', 'component': '/x'}], 'output': {'$step': 'a'} | 3003 | $.steps[0].input | defined before it
          'steps': [{'id': 'fetch', 'component': '/x'}], 'output': {'$if': true, 'then': {'$step': 'fetch'}, 'else': {'$step': 'fecth'}} | 3003 | $.output.else | did you mean `fetch`?
          'steps': [{'id': 'a', 'component': 'x'}], 'output': {'$step': 'a'} | 2500 | $.steps[0].component  | must start with /
          'variables_schema': {'properties': {'token': {}}}, 'output': {'$variable': 'tokne'} | 2005 | $.output          | did you mean `token`?
          'variables_schema': {}, 'output': {'$variable': 'v', 'default': null}           | 2004 | $.output              | lacks
          'steps': [{'id': 'a', 'component': '/put_blob', 'input': {'blob_type': 'flow', 'data': {'$literal': {'steps': 1}}}}], 'output': {'$step': 'a'} | 2003 | $.steps[0].input.data.$literal.steps | must be a list
          'steps': [{'id': 'a', 'component': 'put_blob', 'input': {'blob_type': 'flow', 'data': {'$literal': {'name': 'n', 'description': 'd', 'output': {'$step': 'a'}}}}}], 'output': {'$step': 'a'} | 3003 | $.steps[0].input.data.$literal.output | does not exist
          'steps': [{'id': 'a', 'component': '/builtins/map'}]                            | 1000 | $.steps[0]            | never runs
          'output': {'$input': 'x'}                                                       | 1003 | $.output              | not checked
          'output': {'$variable': 'v'}                                                    | 1004 | $.output              | no variables schema
          'steps': [{'id': 'a', 'component': '/x', 'mustexecute': true}], 'output': {'$step': 'a'} | 1005 | $.steps[0].mustexecute | did you mean `mustExecute`?
          'output': {'$stpe': 'a', '$id': 'data', '$ref': 'data'}                         | 1005 | $.output.$stpe        | did you mean `$step`?
          'output': {'$input': '$', 'path': 'x'}                                          | 1005 | $.output.path         | no effect
          'hooks': [{'on': 'runFailed', 'component': '/x', 'input': {'$variable': 'v'}}]  | 1004 | $.hooks[0].input      | The hook `hooks[0]` reads
          'test': {'servers': {}}                                                         | 1005 | $.test.servers        | ignored
          """)
  void eachMistakeGetsOneFinding(String members, int code, String path, String message) {
    assertThat(validate(members).all())
        .singleElement()
        .satisfies(
            finding -> {
              assertThat(finding.code()).isEqualTo(code);
              assertThat(finding.path()).hasToString(path);
              assertThat(finding.message()).contains(message);
            });
  }

  @Test
  void aStepMayBeNamedLikeTheOutput() {
    assertThat(
            validate(
                    "'steps': [{'id': 'workflow_output', 'component': '/x'}], 'output': {'$step': 'workflow_output'}")
                .all())
        .isEmpty();
  }

  @Test
  void longNamesCannotBlowUpTheReport() {
    String name = "n".repeat(100_000);
    String reads = repeated(1000, i -> "{'$variable': 'v'}");
    Json report =
        validate(
                "'steps': [{'id': '%1$s', 'component': '/x', 'input': {'%1$s': [%2$s]}}], 'output': {'$step': 'gone'}"
                    .formatted(name, reads))
            .toJson();
    assertThat(report.size()).isLessThan(5 << 20);
    assertThat(report.get("numWarning")).isEqualTo(Json.of(1001));
    assertThat(report.get("diagnostics").get(0).get("level")).isEqualTo(Json.of("fatal"));
  }

  @Test
  void findingsAreWrittenWithTheirCounts() {
    Json expected =
        json(
            """
            {'diagnostics': [{'kind': 'undefinedStepReference', 'code': 3003, 'level': 'fatal', 'formatted': null,
              'data': {'from_step': 'workflow_output', 'referenced_step': 'a'}, 'path': '$.output'}],
             'numFatal': 1, 'numError': 0, 'numWarning': 0}""");
    assertThat(validate("'output': {'$step': 'a'}").toJson())
        .hasToString(
            expected
                .compact()
                .toString()
                .replace("null", "\"The output reads step `a`, which does not exist\""));
  }
}
