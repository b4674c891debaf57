package dev.stepgate.engine;

import static dev.stepgate.testing.TestRuns.id;
import static dev.stepgate.testing.TestRuns.quoted;
import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import dev.stepgate.testing.Opened;
import dev.stepgate.testing.TestGateway;
import dev.stepgate.testing.TestRuns;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Gates stand in for side effects here: a step that runs again asks again. */
class ResumingSubflowsTest {
  /** Asks for approval. Then it asks whether posting worked, and fails if it did not. */
  private static final String ORDER =
      """
 {'steps':[{'id':'approve','component':'/builtin/gate','input':{'prompt':{'$template':'approve {{input}}'}}},
   {'id':'post','after':'approve','component':'/builtin/gate','input':{'prompt':{'$template':'post {{input}}'}},
    'contract':{'check':'output == true'}}],
  'output':[{'$step':'approve'},{'$step':'post'}]}""";

  @RegisterExtension final Opened opened = new Opened();
  @TempDir Path folder;
  private TestRuns runs;

  private static String orders(String top, String order) {
    return "{'name':'orders',"
        + top
        + "'flows':{'order':"
        + order
        + "},'output':{'$step':'each'},'steps':[{'id':'each','flow':'order','input':{'$item':'$'},'forEach':{'over':'input','maxConcurrency':1,'onElementError':'continue'}}]}";
  }

  private void open(String type) {
    runs = new TestRuns(opened.gateway(TestRuns.store(type, folder)));
  }

  private void answer(String prompt, String value) {
    JsonNode gate = runs.gates(1).get(0);
    assertThat(gate.get("prompt").asText()).isEqualTo(prompt);
    runs.answer(gate, value);
  }

  /** The first of two orders is approved and then fails. */
  private JsonNode failed(String flow) {
    JsonNode run = runs.start(flow, "'input':[[1,2]]");
    answer("approve 1", "'Ada'");
    answer("post 1", "false");
    answer("approve 2", "'Bob'");
    answer("post 2", "true");
    assertThat(runs.ended(run).get("status").asText()).isEqualTo("failed");
    return run;
  }

  private JsonNode resume(JsonNode run, String body) {
    return runs.post("/runs/" + id(run) + "/resume", body);
  }

  private String output(JsonNode run) {
    return runs.get("/runs/" + id(runs.ended(run)) + "/items")
        .at("/items/0/result/result")
        .toString();
  }

  @ParameterizedTest
  @ValueSource(strings = {"memory", "sqlite"})
  void aStrictFlowAsksForNoApprovalTwiceHoweverOftenItIsResumed(String type) {
    open(type);
    JsonNode second = resume(failed(orders("'strict':true,", ORDER)), "");
    answer("post 1", "false");
    JsonNode third = resume(runs.ended(second), "");
    answer("post 1", "true");

    assertThat(output(third)).isEqualTo(quoted("[['Ada',true],['Bob',true]]"));
  }

  @Test
  void anyOtherFlowStartsItsSubflowsOverUnlessItIsAsked() {
    open("memory");
    JsonNode failed = failed(orders("", ORDER));
    resume(failed, "{'keepSubflowSteps':true}");
    answer("post 1", "true");
    resume(failed, "");
    answer("approve 1", "'Eve'");
  }

  @Test
  void whatIsKeptSurvivesARestartAndARunThatNeverGotThere() {
    String config = TestRuns.store("sqlite", folder);
    String asksFirst =
        orders("'strict':true,", ORDER)
            .replace(
                "'steps':[{'id':'each',",
                "'hooks':[{'on':'runStarted','blocking':true,'component':'/builtin/gate','input':{'prompt':'go'}}],'steps':[{'id':'each',");
    JsonNode second;
    try (TestGateway before = TestGateway.start(config)) {
      runs = new TestRuns(before);
      second =
          resume(
              failed(orders("'strict':true,", ORDER)),
              "{'flowId':'" + runs.storeFlow(asksFirst) + "'}");
      runs.gates(1);
    }
    open("sqlite");
    runs.post("/runs/" + id(second) + "/cancel", "");
    resume(second, "{'flowId':'" + runs.storeFlow(orders("'strict':true,", ORDER)) + "'}");

    answer("post 1", "true");
  }

  @Test
  void theCurrentFileRunsItsChangedStepsAndKeepsTheOthers() throws IOException {
    Path file = folder.resolve("orders.json");
    String mended =
        ORDER
            .replace("post {{", "send {{")
            .replace("'steps':[", "'steps':[{'id':'new','component':'/builtin/log'},");
    Files.writeString(file, quoted(orders("'strict':true,", mended)));
    runs =
        new TestRuns(
            opened.keep(
                TestGateway.start(TestGateway.config(TestRuns.store("memory", folder), folder))));
    JsonNode failed = failed(orders("'strict':true,", ORDER));

    JsonNode second = resume(failed, "{'currentFlow':true}");
    answer("send 1", "true");
    assertThat(output(second)).isEqualTo(quoted("[['Ada',true],['Bob',true]]"));

    resume(
        failed,
        "{'flowId':'"
            + runs.storeFlow(orders("'strict':true,", ORDER.replace("approve {{", "allow {{")))
            + "'}");
    answer("allow 1", "'Eve'");
  }

  @Test
  void theSubflowOfAComponentKeepsItsSteps() {
    open("memory");
    JsonNode run =
        runs.start(
            "{'strict':true,'output':{'$step':'all'},'steps':[{'id':'all','component':'/builtin/eval','input':{'flow_id':'"
                + runs.storeFlow(ORDER)
                + "','input':1}}]}",
            "'input':[0]");
    answer("approve 1", "'Ada'");
    runs.gates(1);
    runs.post("/runs/" + id(run) + "/cancel", "");

    resume(run, "");
    answer("post 1", "true");
  }

  @Test
  void aSubflowWhoseOutputBrokeTheContractStartsOver() {
    open("memory");
    JsonNode run =
        runs.start(
            orders("'strict':true,", ORDER)
                .replace(
                    "'flow':'order',", "'flow':'order','contract':{'check':'output[0] == true'},"),
            "'input':[[1]]");
    answer("approve 1", "false");
    answer("post 1", "true");

    resume(runs.ended(run), "");
    answer("approve 1", "true");
  }

  @Test
  void collectGivesEachElementsOutcome() {
    open("memory");
    JsonNode run =
        runs.start(
            orders("'strict':true,", "{'output':{'$input':'n'}}").replace("continue", "collect"),
            "'input':[[{},{'n':2}]]");

    assertThat(output(run))
        .contains(
            quoted("[{'outcome':'failed','error':{'code':-32200"),
            quoted("{'outcome':'success','result':2}]"));
  }
}
