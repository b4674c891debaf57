package dev.stepgate.flow.read;

import static dev.stepgate.flow.Flows.flow;
import static dev.stepgate.flow.Flows.json;
import static dev.stepgate.flow.Flows.repeated;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.stepgate.flow.Flow;
import dev.stepgate.flow.FlowException;
import dev.stepgate.flow.Flows;
import dev.stepgate.flow.OnError;
import dev.stepgate.flow.check.Validator;
import dev.stepgate.json.ContentId;
import dev.stepgate.json.Json;
import net.jqwik.api.Arbitraries;
import net.jqwik.api.Arbitrary;
import net.jqwik.api.ForAll;
import net.jqwik.api.Property;
import net.jqwik.api.Provide;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class FlowReaderTest {
  @Test
  void theIdIsTheHashOfTheNormalForm() {
    Flow flow =
        flow(
            """
            {'metadata': {}, 'output': {'path': '', '$step': 'a'}, 'owner': 'me', 'version': null, 'schemas': {'type': 'object'},
             'steps': [{'mustExecute': false, 'input': {'z': {'$input': 'v[ 0 ]'}, 'n': null, 'f': 1.50}, 'component': '/x', 'id': 'a',
               'onError': {'maxRetries': null, 'action': 'retry'}}], 'name': 'n'}""");
    Json normal =
        json("""
            {'name': 'n', 'steps': [{'id': 'a', 'component': '/x', 'onError': {'action': 'retry'},
              'input': {'z': {'$input': '$.v[0]'}, 'n': null, 'f': 1.5}, 'mustExecute': false}], 'output': {'$step': 'a'}}""")
            .compact();
    assertThat(flow.json()).isEqualTo(normal);
    assertThat(flow.id()).isEqualTo(ContentId.of(normal.toBytes()));
    assertThat(flow.steps().get(0).onError())
        .isEqualTo(new OnError.Retry(3, null, new OnError.Fail()));
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      quoteCharacter = '"',
      textBlock =
          """
          []                                                  | $                        | a flow must be an object, not a list
          {'name': 1}                                         | $.name                   | `name` must be a string, not a number
          {'steps': [{'id': 'a'}]}                            | $.steps[0]               | `component` is missing
          {'steps': [{'id': 'a', 'componnet': '/x'}]}         | $.steps[0].componnet     | is `componnet` a misspelling
          {'steps': [{'id': 'a', 'component': '/x', 'on_error': {'action': 'rety'}}]} | $.steps[0].on_error.action | did you mean `retry`?
          {'steps': [{'id': 'a', 'component': '/x', 'onError': {'action': 'retry', 'maxRetries': -1}}]} | $.steps[0].onError.maxRetries | whole number
          {'output': [{'$if': 1}]}                            | $.output[0]              | `then` is missing
          {'output': {'a': {'$input': '$[-1]'}}}              | $.output.a.$input        | malformed
          {'output': {'$input': '$[`]'}}                      | $.output.$input          | malformed
          {'output': {'$step': 'a', 'path': 0}}               | $.output.path            | must be a string
          {'output': {'$coalesce': {}}}                       | $.output.$coalesce       | must be a list
          {'schemas': {'input': {}}}                          | $.schemas.input          | belongs under `schemas.properties`
          {'examples': [{'name': 'e'}]}                       | $.examples[0]            | `input` is missing
          {'test': {'cases': [{'name': 'c', 'input': 1, 'output': {'outcome': 'ok'}}]}} | $.test.cases[0].output.outcome | success, failed or skipped
          """)
  void aMalformedFlowIsRefusedAtThePlaceAsWritten(String written, String path, String problem) {
    assertThatThrownBy(() -> flow(written))
        .isInstanceOfSatisfying(
            FlowException.class,
            refusal -> {
              assertThat(refusal.path()).hasToString(path);
              assertThat(refusal.problem()).contains(problem);
            });
  }

  @Test
  void aCycleIsNamedOnlyIfARunCouldReachIt() {
    String ring =
        "{'steps': [{'id': 'a', 'component': '/x', 'input': {'$step': 'b'}}, {'id': 'b', 'component': '/x', 'input': [{'$step': 'a'}]}], 'output': %s}";
    assertThat(flow(ring.formatted("{'$step': 'b'}")).cycle()).endsWith("b -> a -> b");
    assertThat(flow(ring.formatted("1")).cycle()).isNull();
  }

  @Test
  void aLongChainNeedsNoDeepStack() {
    String steps =
        repeated(
            20_000,
            i -> "{'id': 's%d', 'component': '/x', 'input': {'$step': 's%d'}}".formatted(i + 1, i));
    Flow chain =
        flow(
            "{'steps': [{'id': 's0', 'component': '/x'}, "
                + steps
                + "], 'output': {'$step': 's20000'}}");
    assertThat(chain.cycle()).isNull();
    assertThat(Validator.check(chain).hasFatal()).isFalse();
  }

  @Property(tries = 300, seed = "20261218")
  void theNormalFormReadsAsTheSameFlow(
      @ForAll("expressions") String input, @ForAll("expressions") String output) {
    Flow first =
        flow(
            "{'steps': [{'id': 'a', 'component': '/x', 'skip_if': %2$s, 'input': %1$s, 'on_error': {'action': 'continue', 'default_output': %1$s}}], 'output': %2$s}"
                .formatted(input, output));
    Flow again = FlowReader.read(first.json());
    assertThat(again.id()).isEqualTo(first.id());
    assertThat(again.output()).isEqualTo(first.output());
    assertThat(again.steps().get(0))
        .usingRecursiveComparison()
        .ignoringFields("references")
        .withEqualsForType(Json::equals, Json.class)
        .isEqualTo(first.steps().get(0));
  }

  @Provide
  Arbitrary<String> expressions() {
    Arbitrary<String> leaves =
        Arbitraries.of(
            "null",
            "1e3",
            "'\\u00e9'",
            "{'$input': '$[`a.b`]'}",
            "{'$step': 'a', 'path': 'x..y', 'stray': 1}",
            "{'$from': {'step': 'a'}, '$on_skip': 'use_default'}",
            "{'$from': {'workflow': 'input'}, 'path': 'p'}",
            "{'$from': 1}");
    return Arbitraries.recursive(
        () -> leaves,
        inner ->
            Arbitraries.of(
                    "[%s, %s]",
                    "{'k': %s, '$j': %s}",
                    "{'then': %s, '$if': %s}",
                    "{'$coalesce': [%s, %s]}",
                    "{'$variable': 'v', 'default': %s}",
                    "{'$literal': %s}")
                .flatMap(
                    form -> inner.list().ofSize(2).map(parts -> form.formatted(parts.toArray()))),
        0,
        3);
  }

  @Test
  void theNormalFormHasStepflowsKeysInTheirOrderAndStepgatesAfterThem() {
    Json normal =
        flow("""
            {'flows': {'f': {}}, 'metadata': {'z': 1, 'a': 2}, 'examples': [], 'test': {'cases': []}, 'output': 1,
             'steps': [{'timeout': 1, 'metadata': {'m': 1}, 'mustExecute': true, 'input': 1, 'onError': {'action': 'fail'}, 'component': '/x', 'id': 'a'}],
             'schemas': {'properties': {'input': {}}}, 'version': 'v', 'description': 'd', 'name': 'n'}""")
            .json();

    assertThat(String.join(" ", normal.members().keySet()))
        .isEqualTo("name description version schemas steps output test examples metadata flows");
    assertThat(String.join(" ", normal.get("steps").get(0).members().keySet()))
        .isEqualTo("id component onError input mustExecute metadata timeout");
    assertThat(normal.get("metadata").members().keySet()).containsExactly("z", "a");
    assertThat(normal.get("test")).isEqualTo(Json.EMPTY_OBJECT);
  }

  @Test
  void anOptionalKeyThatIsNullIsAbsent() {
    assertThat(
            flow("""
            {'name': null, 'description': null, 'schemas': null, 'output': null, 'test': null, 'examples': null, 'metadata': null,
             'steps': [{'id': 'a', 'component': '/x', 'input': null, 'onError': null, 'mustExecute': null, 'metadata': null}]}""")
                .id())
        .isEqualTo(flow("{'steps': [{'id': 'a', 'component': '/x'}]}").id());
    assertThat(flow("{'steps': []}").json()).isEqualTo(Json.EMPTY_OBJECT);
    assertThat(Flows.item("{}").run()).isEqualTo(Flows.success("null"));
  }
}
