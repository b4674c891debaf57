package dev.stepgate.flow.expr;

import static dev.stepgate.flow.Flows.flow;
import static dev.stepgate.flow.Flows.item;
import static dev.stepgate.flow.Flows.json;
import static dev.stepgate.flow.Flows.repeated;
import static dev.stepgate.flow.Flows.success;
import static org.assertj.core.api.Assertions.assertThat;

import dev.stepgate.flow.Flow;
import dev.stepgate.flow.Flows;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.FlowResult;
import dev.stepgate.protocol.RpcError;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class EvaluationTest {
  private static final String STEPS =
      """
      'steps': [{'id': 'yes', 'component': '/echo', 'input': true}, {'id': 'no', 'component': '/echo', 'input': false},
        {'id': 'nil', 'component': '/echo'}, {'id': 'obj', 'component': '/echo', 'input': {'k': [7]}},
        {'id': 'bad', 'component': '/fail'}]""";

  private static Flows output(String expression) {
    return item("{" + STEPS + ", 'output': " + expression + "}")
        .input("{'n': 0, 'a': {'b': 1}, 'x.y': 2}");
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      quoteCharacter = '"',
      textBlock =
          """
          {'$literal': {'$step': 'yes'}}                                           | {'$step': 'yes'} | []
          {'$step': 'bad', '$literal': 1}                                          | 1                | []
          {'$other': {'$input': 'n'}}                                              | {'$other': 0}    | []
          {'$if': {'$input': 'n'}, 'then': 1, 'else': {'$step': 'no'}}             | 1                | []
          {'$if': {'$step': 'no'}, 'then': {'$step': 'yes'}}                       | null             | [no]
          {'$if': {'$step': 'bad'}, 'then': 1, 'else': {'$step': 'yes'}}           | true             | [bad, yes]
          {'$if': {'$input': 'gone'}, 'then': 1, 'else': 2}                        | 2                | []
          [{'$step': 'yes'}, {'$if': {'$step': 'yes'}, 'then': 1, 'else': {'$step': 'no'}}] | [true, 1] | [yes]
          {'$coalesce': [null, {'$step': 'nil'}, {'$step': 'no'}, {'$step': 'yes'}]} | false          | [nil, no]
          {'$coalesce': [1], '$if': true, 'then': 2}                               | 2                | []
          {'$step': 'bad', '$coalesce': [1]}                                       | 1                | []
          {'$variable': 'v', '$input': 'n', '$step': 'yes'}                        | true             | [yes]
          {'$variable': 'v', '$input': 'n'}                                        | 0                | []
          [{'$if': '', 'then': 1}, {'$if': [], 'then': 2}, {'$if': {}, 'then': 3}] | [1, 2, 3]        | []
          {'$if': {'$step': 'nil'}, 'then': 1, 'else': 2}                          | 2                | [nil]
          {'$coalesce': []}                                                        | null             | []
          {'$if': {'$coalesce': [{'$step': 'nil'}, {'$step': 'yes'}]}, 'then': {'$step': 'obj', 'path': 'k[0]'}} | 7 | [nil, yes, obj]
          {'$step': 'nil', 'path': '$.any[3]'}                                     | null             | [nil]
          {'$variable': 'v', 'default': {'$step': 'yes'}}                          | true             | [yes]
          [{'$input': 'a.b'}, {'$input': '$[`a.b`]'}]                              | [1, 1]           | []
          [{'$input': 'x.y'}, {'$input': '$[`x.y`]'}]                              | [2, 2]           | []
          """)
  void runsOnlyTheStepsThatTheValueNeeds(String expression, String value, String steps) {
    Flows item = output(expression);
    assertThat(item.run()).isEqualTo(success(value));
    assertThat(item.called).hasToString(steps);
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      quoteCharacter = '"',
      textBlock =
          """
          {'$input': 'a.c'}                                       | -32200 | Input path $.a.c not found
          {'$step': 'obj', 'path': 'k.0'}                         | -32200 | Path $.k.0 not found
          {'$variable': 'v.w'}                                    | -32200 | Undefined variable: v
          {'$step': 'ghost'}                                      | -32201 | Unknown step: ghost
          {'$coalesce': [{'$input': 'gone'}, 1]}                  | -32200 | Input path $.gone not found
          {'a': [{'$step': 'bad'}], 'b': {'$input': 'gone'}}      | -32100 | broken
          {'b': {'$input': 'gone'}, 'a': [{'$step': 'bad'}]}      | -32200 | Input path $.gone not found
          """)
  void theFirstFailureInWrittenOrderIsTheResult(String expression, int code, String message) {
    assertThat(output(expression).error()).isEqualTo(new RpcError(code, message, null));
  }

  @Test
  void aListNeedsAllItsMembersEvenAfterAFailure() {
    Flows item = output("[{'$input': 'gone'}, {'$step': 'yes'}]");
    assertThat(item.error().code()).isEqualTo(ErrorCodes.UNDEFINED_VALUE);
    assertThat(item.called).containsExactly("yes");
  }

  @Test
  void aBranchStartsWhileItsNeighboursStillWait() {
    Flow flow =
        flow(
            "{"
                + STEPS
                + ", 'output': [{'$step': 'nil'}, {'$if': {'$step': 'yes'}, 'then': {'$step': 'obj'}}]}");
    Flows item = new Flows(flow);
    PendingEvaluation waiting = (PendingEvaluation) flow.output().evaluate(item);
    assertThat(waiting.steps()).containsExactly(flow.indexOf("nil"), flow.indexOf("yes"));

    item.end("yes", success("true"));
    assertThat(waiting.after(flow.indexOf("yes"), item)).isSameAs(waiting);
    assertThat(waiting.steps()).containsExactly(flow.indexOf("obj"));
  }

  @ParameterizedTest
  @ValueSource(strings = {"[%s]", "{'$coalesce': [%s]}", "{'$if': [%s], 'then': 1}"})
  void waitingForThousandsOfStepsLooksAtEachOnlyAFewTimes(String around) {
    int count = 5000;
    String steps = repeated(count, i -> "{'id': 's" + i + "', 'component': '/echo'}");
    String reads = repeated(count, i -> "{'$if': {'$step': 's" + i + "'}, 'then': 1}");
    Flows item = item("{'steps': [" + steps + "], 'output': " + around.formatted(reads) + "}");

    assertThat(item.run()).isInstanceOf(FlowResult.Success.class);
    assertThat(item.called).hasSize(count);
    assertThat(item.lookups).isLessThan(10 * count);
  }

  @Test
  void constantPartsAreFolded() {
    Flow flow =
        flow("{'output': {'a': [1, {'$literal': {'$input': 2}}], 'b': {'$if': 0, 'then': 3}}}");
    assertThat(flow.output())
        .isEqualTo(new Expression.Constant(json("{'a':[1,{'$input':2}],'b':3}")));
  }

  @Test
  void numbersKeepTheirValueAndKind() {
    String numbers =
        "[9007199254740993,18446744073709551615,18446744073709551616,1.0,0.9999999999999999]";
    Flows item =
        item(
            "{'steps': [{'id': 'a', 'component': '/echo', 'input': [%s, {'$input': 'n'}]}], 'output': {'$step': 'a'}}"
                .formatted(numbers));
    assertThat(item.input("{'n': " + numbers + "}").run())
        .isEqualTo(success("[" + numbers + "," + numbers + "]"));
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      quoteCharacter = '"',
      value = {"[%1$s, %1$s] | limits.maxMessageBytes (65536", "[%s] | limits.maxDepth (32)"})
  void valuesThatKeepGrowingEndAtALimit(String growth, String limit) {
    String steps =
        repeated(
            64,
            i ->
                "{'id': 's%d', 'component': '/echo', 'input': %s}"
                    .formatted(
                        i, i == 0 ? "1" : growth.formatted("{'$step': 's" + (i - 1) + "'}")));
    RpcError error =
        item("{'steps': [" + steps + "], 'output': {'$step': 's63'}}").limits(65536, 32).error();
    assertThat(error.code()).isEqualTo(ErrorCodes.LIMIT);
    assertThat(error.message()).contains(limit);
  }

  @Test
  void aResultIsNeverEvaluatedAgain() {
    assertThat(
            item("{'steps': [{'id': 'a', 'component': '/echo', 'input': {'$input': '$'}}], 'output': {'$step': 'a'}}")
                .input("{'$input': 'x'}")
                .run())
        .isEqualTo(success("{'$input': 'x'}"));
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      quoteCharacter = '"',
      textBlock =
          """
          v   | {'v': null}     | null     | []
          v.k | {'v': {'k': 2}} | 2        | []
          v.k | {}              | 1        | []
          v.k | {'v': {}}       | 'inline' | [a]
          n   | {}              | 0        | []
          on  | {}              | false    | []
          key | {}              | 'inline' | [a]
          any | {'any': 3}      | 3        | []
          """)
  void aVariablesOwnDefaultIsTheLastResort(String path, String given, String value, String called) {
    Flows item =
        item(
            """
            {'variables_schema': {'required': ['key'], 'properties':
               {'v': {'default': {'k': 1}}, 'n': {'type': 'number'}, 'on': {'type': 'boolean'}, 'key': {'type': 'string'}}},
             'steps': [{'id': 'a', 'component': '/echo', 'input': 'inline'}],
             'output': {'$variable': '%s', 'default': {'$step': 'a'}}}"""
                .formatted(path));

    assertThat(item.variables(given).run()).isEqualTo(success(value));
    assertThat(item.called).hasToString(called);
  }
}
