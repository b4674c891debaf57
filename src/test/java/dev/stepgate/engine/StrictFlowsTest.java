package dev.stepgate.engine;

import static dev.stepgate.testing.TestRuns.id;
import static dev.stepgate.testing.TestRuns.quoted;
import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import dev.stepgate.flow.Flow;
import dev.stepgate.flow.read.FlowReader;
import dev.stepgate.json.Json;
import dev.stepgate.telemetry.Logs;
import dev.stepgate.testing.CapturedLog;
import dev.stepgate.testing.Opened;
import dev.stepgate.testing.TestRuns;
import java.nio.file.Path;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.Arguments;
import org.junit.jupiter.params.provider.MethodSource;

class StrictFlowsTest {
  private static final String BOOM =
      "{'id':'check','component':'/builtin/fail','input':{'message':'boom'}";
  private static final String ON_CONDITION =
      "'steps':[" + BOOM + "}],'output':{'$if':{'$step':'check'},'then':'ask','else':'post'}";
  private static final String SCHEMAS =
      "'schemas':{'properties':{'input':{'type':'integer'},'variables':{'required':['token']}}}";

  @RegisterExtension final Opened opened = new Opened();
  private final TestRuns runs = new TestRuns(opened.gateway(TestRuns.store("memory", Path.of(""))));

  static Stream<Arguments> swallowing() {
    return Stream.of(
        Arguments.of(ON_CONDITION, "boom", "[{'stepId':'check'}]"),
        Arguments.of(
            "'steps':[" + BOOM + ",'mustExecute':true}],'output':1",
            "boom",
            "[{'stepId':'check'}]"),
        Arguments.of(
            "'steps':["
                + BOOM
                + "},{'id':'s','component':'/builtin/log','input':{'message':'m'},'skipIf':{'$step':'check'}}],'output':{'$step':'s'}",
            "boom",
            "[{'stepId':'check'}]"),
        Arguments.of(
            "'steps':[{'id':'s','component':'/builtin/log','input':{'message':{'$if':{'$input':'larg'},'then':'a','else':'b'}}}],'output':{'$step':'s'}",
            "Input path $.larg not found",
            "[{'stepId':'s'}]"),
        Arguments.of(
            "'flows':{'inner':{"
                + ON_CONDITION
                + "}},'steps':[{'id':'s','flow':'inner'}],'output':{'$step':'s'}",
            "boom",
            "[{'stepId':'s'},{'stepId':'check'}]"));
  }

  @ParameterizedTest
  @MethodSource("swallowing")
  void aFailureThatIsOtherwiseSwallowedAndReportedFailsTheItem(
      String members, String message, String steps) {
    JsonNode lenient = runs.start("{" + members + "}", "'input':[{}],'wait':true");
    JsonNode strict = runs.start("{'strict':true," + members + "}", "'input':[{}],'wait':true");

    assertThat(lenient.get("status").asText()).isEqualTo("completed");
    assertThat(lenient.at("/swallowed/message").asText()).isEqualTo(message);
    assertThat(lenient.at("/swallowed/steps")).hasToString(quoted(steps));
    assertThat(strict.at("/results/0/result/error/message").asText()).isEqualTo(message);
    assertThat(strict.get("error")).isEqualTo(lenient.get("swallowed"));
    assertThat(strict.has("swallowed")).isFalse();
  }

  @Test
  void aFailureThatOnErrorHandlesIsNeitherSwallowedNorFatal() {
    JsonNode run =
        runs.start(
            "{'strict':true,'steps':["
                + BOOM
                + ",'mustExecute':true,'onError':{'action':'useDefault'}}]}",
            "'input':[1],'wait':true");
    assertThat(run.get("status").asText()).isEqualTo("completed");
    assertThat(run.has("swallowed")).isFalse();
  }

  @Test
  void aBadInputOrAMissingVariableIsRefusedAtTheStart() {
    String strict = "{'strict':true," + SCHEMAS + "}";
    assertThat(runs.start(strict, "'input':[1]").toString())
        .contains("400", "the variable `token`", "under `variables`");
    assertThat(runs.start(strict, "'input':[1,'two'],'variables':{'token':1}").toString())
        .contains("400", "item 1", "integer");
    assertThat(runs.find("")).isEmpty();
    assertThat(
            runs.ended(runs.start(strict, "'input':[1],'variables':{'token':1}"))
                .get("status")
                .asText())
        .isEqualTo("completed");
    assertThat(
            runs.ended(runs.start("{" + SCHEMAS + "}", "'input':['two']")).get("status").asText())
        .isEqualTo("completed");
  }

  @Test
  void strictFalseLeavesTheIdAloneAndANamedFlowReadsBackTheSame() {
    assertThat(runs.storeFlow("{'strict':false,'output':1}"))
        .isEqualTo(runs.storeFlow("{'output':1}"));
    Flow named =
        FlowReader.read(Json.parse(quoted("{'strict':true,'flows':{'a':{}}}")))
            .subflows()
            .runnable("a");
    assertThat(FlowReader.read(named.json()).id()).isEqualTo(named.id());
    assertThat(FlowReader.read(named.json()).isStrict()).isTrue();
  }

  @Test
  void aFailedRootRunLogsOneLine() {
    try (CapturedLog log = new CapturedLog(Logs.FAILED_RUNS)) {
      String run =
          id(
              runs.start(
                  "{'name':'n','strict':true,'flows':{'inner':{"
                      + ON_CONDITION
                      + "}},'steps':[{'id':'s','flow':'inner'}],'output':{'$step':'s'}}",
                  "'input':[1,2],'maxConcurrency':1,'wait':true"));
      assertThat(log.warnings)
          .containsExactly(
              "run " + run + " of flow \"n\" failed: boom (at step `s` > step `check`, item 0)");
    }
  }
}
