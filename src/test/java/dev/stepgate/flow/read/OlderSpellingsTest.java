package dev.stepgate.flow.read;

import static dev.stepgate.flow.Flows.flow;
import static dev.stepgate.flow.Flows.item;
import static dev.stepgate.flow.Flows.json;
import static dev.stepgate.flow.Flows.success;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.stepgate.flow.Diagnostic;
import dev.stepgate.flow.Flow;
import dev.stepgate.flow.Flows;
import dev.stepgate.flow.check.Validator;
import dev.stepgate.json.Json;
import dev.stepgate.protocol.FlowResult;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class OlderSpellingsTest {
  private static final FlowResult SKIPPED = new FlowResult.Skipped();

  @Test
  void aFlowWithOnlyFromRunsEveryStep() {
    String steps =
        "{'steps': [{'id': 'unread', 'component': '/echo', 'input': %s}], 'output': {'$from': {'workflow': 'input'}}}";
    assertThat(flow(steps.formatted("{'$literal': {'$input': 'x'}}")).mustExecute())
        .containsExactly(0);
    assertThat(flow(steps.formatted("{'$input': 'x'}")).mustExecute()).isEmpty();
    assertThat(flow("{'output': {'$from': 'elsewhere'}}").isVersion07()).isFalse();
  }

  @ParameterizedTest
  @CsvSource(
      quoteCharacter = '"',
      value = {
        "false,true",
        "0,true",
        "0.0,true",
        "'',true",
        "null,false",
        "[],false",
        "'false',false",
        "2,false"
      })
  void skipIfSkipsUnlessFalseZeroOrEmpty(String condition, boolean runs) {
    Flows item =
        item(
            "{'steps': [{'id': 'a', 'component': '/echo', 'input': 1, 'skip_if': {'$from': {'workflow': 'input'}}}], 'output': [{'$from': {'step': 'a'}}]}");
    assertThat(item.input(condition).run()).isEqualTo(runs ? success("[1]") : SKIPPED);
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      quoteCharacter = '"',
      textBlock =
          """
          {'$step': 'bad'}                 | success | [bad, source, a]
          {'$from': {'step': 'skipped'}}   | success | [source, a]
          {'$step': 'skipped'}             | skipped | []
          {'$input': 'gone'}               | failed  | []
          """)
  void skipIfIsDecidedBeforeTheInputIsNeeded(String condition, String outcome, String called) {
    Flows item =
        item(
            """
            {'steps': [{'id': 'bad', 'component': '/fail'}, {'id': 'skipped', 'component': '/echo', 'skipIf': true},
              {'id': 'source', 'component': '/echo'},
              {'id': 'a', 'component': '/echo', 'input': {'$step': 'source'}, 'skipIf': %s}],
             'output': {'$from': {'step': 'a'}}}"""
                .formatted(condition));
    assertThat(item.run().toJson().get("outcome")).isEqualTo(Json.of(outcome));
    assertThat(item.called).hasToString(called);
  }

  @Test
  void aReferenceMayReplaceASkip() {
    Flows item =
        item(
            """
            {'steps': [{'id': 'a', 'component': '/fail', 'on_error': {'action': 'skip'}}], 'output': [
              {'$from': {'step': 'a'}, 'path': 'x', 'on_skip': {'action': 'use_default', 'default_value': {'x': 1}}},
              {'$from': {'step': 'a'}, '$on_skip': 'use_default', '$default': 2},
              {'$from': {'step': 'a'}, 'onSkip': {'action': 'useDefault'}},
              {'$step': 'a', 'path': 'x'}]}""");
    assertThat(item.run()).isEqualTo(success("[{'x': 1}, 2, null, null]"));
  }

  @Test
  void aDefaultIsAnExpressionOnlyInAnOldFlow() {
    String flow =
        "{'steps': [{'id': 'a', 'component': '/fail', 'onError': {'action': 'continue', 'default_output': {'$from': {'workflow': 'input'}}}}], 'output': %s}";
    assertThat(item(flow.formatted("{'$from': {'step': 'a'}}")).input("5").run())
        .isEqualTo(success("5"));
    assertThat(item(flow.formatted("{'$step': 'a'}")).run())
        .isEqualTo(success("{'$from': {'workflow': 'input'}}"));
  }

  @Test
  void theCurrentSpellingWinsAndIsTheNormalForm() {
    Flow older =
        flow(
            """
            {'schema': 'https://example.test/flow.json', 'input_schema': {'type': 'string'}, 'test': {'stepflow_config': {}},
             'steps': [{'id': 'a', 'component': 'eval', 'must_execute': true, 'output_schema': {},
               'on_error': {'action': 'retry'}, 'onError': {'action': 'terminate'}}]}""");
    assertThat(older.json())
        .isEqualTo(
            json("""
                {'schemas': {'type': 'object', 'properties': {'input': {'type': 'string'}}},
                 'steps': [{'id': 'a', 'component': 'eval', 'onError': {'action': 'fail'}, 'mustExecute': true}],
                 'test': {'config': {}}}""")
                .compact());
    assertThat(Validator.check(older).all())
        .extracting(Diagnostic::code)
        .containsExactly(1001, 1002, 1000);
  }

  @Test
  void aVariablesSchemaMayNameAFile() {
    Json written = json("{'variables_schema': 'vars.json', 'output': {'$variable': 'from'}}");
    Json whole =
        FlowReader.withFilesRead(
            written, name -> json("{'properties': {'from': {'default': '" + name + "'}}}"));
    assertThat(new Flows(FlowReader.read(whole)).run()).isEqualTo(success("'vars.json'"));
    assertThatThrownBy(() -> FlowReader.read(written))
        .hasMessageContaining("`variables_schema` must be an object");
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      quoteCharacter = '"',
      textBlock =
          """
          [{'$from': {'step': 'off'}}, {'$from': {'step': 'bad'}}]       | skipped
          [{'$from': {'step': 'bad'}}, {'$from': {'step': 'off'}}]       | failed
          {'$from': {'step': 'bad'}, 'onSkip': {'action': 'useDefault'}} | failed
          {'$from': {'step': 'off'}, 'onSkip': {'action': 'skip'}}       | skipped
          """)
  void theFirstSkipOrFailureCountsAndOnSkipCatchesNoFailure(String output, String outcome) {
    Flows item =
        item(
            "{'steps': [{'id': 'off', 'component': '/echo', 'skipIf': true}, {'id': 'bad', 'component': '/fail'}], 'output': %s}"
                .formatted(output));

    assertThat(item.run().toJson().get("outcome")).isEqualTo(Json.of(outcome));
  }
}
