package dev.stepgate.flow.read;

import static dev.stepgate.flow.Flows.flow;
import static dev.stepgate.flow.Flows.item;
import static dev.stepgate.flow.Flows.json;
import static dev.stepgate.flow.Flows.success;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.stepgate.flow.Flow;
import dev.stepgate.flow.FlowException;
import dev.stepgate.flow.Flows;
import dev.stepgate.flow.check.PatchedFlows;
import dev.stepgate.json.Json;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class OverridesTest {
  private static final Flow FLOW =
      flow(
          """
          {'steps': [{'id': 'source', 'component': '/echo', 'input': {'p': 1, 'q': 2}},
            {'id': 'a', 'component': '/echo', 'onError': {'action': 'useDefault', 'defaultValue': 0},
             'input': {'ref': {'$step': 'source', 'path': 'p'}, 'raw': {'$literal': {'$step': 'x'}}}}],
           'output': {'$step': 'a'}}""");

  private static Overrides onA(String patch) {
    return Overrides.read(json("{'steps': {'a': {'value': " + patch + "}}}"));
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      quoteCharacter = '"',
      textBlock =
          """
          {'input': {'raw': null, 'new': [1]}}                   | {'ref': 1, 'new': [1]}        | [source, a]
          {'input': {'raw': null, 'ref': {'path': 'q'}}}         | {'ref': 2}                    | [source, a]
          {'input': {'raw': null, 'ref': {'data': 3}}}           | {'ref': {'data': 3}}          | [a]
          {'input': {'ref': null, 'raw': {'$literal': {'y': 1}}}} | {'raw': {'$step': 'x', 'y': 1}} | [a]
          {'skip': true}                                         | null                          | []
          {'component': '/fail', 'on_error': {'default_value': 9}} | 9                           | [source, a]
          """)
  void whatRunsFollowsFromThePatchedFlow(String patch, String output, String called) {
    Flow patched = PatchedFlows.apply(FLOW, onA(patch));
    Flows item = new Flows(patched);
    assertThat(item.run()).isEqualTo(success(output));
    assertThat(item.called).hasToString(called);
    assertThat(patched.id()).isEqualTo(FLOW.id());
  }

  @Test
  void severalSourcesApplyInOrderAlsoAfterBeingStored() {
    Overrides unwrapped =
        Overrides.read(json("{'a': {'value': {'skip': false, 'input': {'only': 1}}}}"));
    Overrides both = onA("{'skip': true, 'input': null}").then(unwrapped);
    assertThat(new Flows(PatchedFlows.apply(FLOW, Overrides.read(both.toJson()))).run())
        .isEqualTo(success("{'only': 1}"));
  }

  @Test
  void aStepTakesOnlySoManyPatches() {
    Json written = json("{'a': [" + Flows.repeated(33, i -> "{'value': {}}") + "]}");
    assertThatThrownBy(() -> Overrides.read(written)).hasMessageContaining("at most 32");
  }

  @Test
  void noOverridesLeaveTheFlowAlone() {
    assertThat(PatchedFlows.apply(FLOW, Overrides.read(json("{}")))).isSameAs(FLOW);
    assertThat(PatchedFlows.apply(FLOW, Overrides.read(json("{'steps': {}}")))).isSameAs(FLOW);
  }

  @Test
  void anOldFlowStaysOldUnderAPatchInTheCurrentSpelling() {
    Flow old =
        flow(
            "{'steps': [{'id': 'a', 'component': '/echo'}], 'output': {'$from': {'workflow': 'input'}}}");
    assertThat(PatchedFlows.apply(old, onA("{'input': {'$input': '$'}}")).mustExecute())
        .containsExactly(0);
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      quoteCharacter = '"',
      textBlock =
          """
          {'sourec': {'value': {}}}                               | did you mean `source`?
          {'a': {'$type': 'json_patch', 'value': []}}             | must be merge_patch
          {'a': {'input': 1}}                                     | `value` is missing
          {'a': {'value': {'component': null}}}                   | `component` is missing
          {'source': {'value': {'input': {'$step': 'a'}}}}        | must be defined before it
          []                                                      | must be an object
          """)
  void badOverridesAreRefused(String written, String problem) {
    assertThatThrownBy(() -> PatchedFlows.apply(FLOW, Overrides.read(json(written))))
        .isInstanceOf(FlowException.class)
        .hasMessageContaining(problem);
  }

  @ParameterizedTest
  @CsvSource({"forEach,over", "repeat,until", "contract,check"})
  void aPatchReplacesAnExpressionInALoopOrAContractToo(String section, String key) {
    String flow = "{'steps': [{'id': 'a', 'component': '/echo', '%s': {'%s': %s}}]}";

    assertThat(
            PatchedFlows.apply(
                    flow(flow.formatted(section, key, "{'$input': 'old'}")),
                    onA("{'%s': {'%s': {'$expr': 'input.new'}}}".formatted(section, key)))
                .json())
        .isEqualTo(flow(flow.formatted(section, key, "{'$expr': 'input.new'}")).json());
  }
}
