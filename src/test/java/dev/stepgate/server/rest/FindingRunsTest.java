package dev.stepgate.server.rest;

import static dev.stepgate.testing.TestRuns.id;
import static dev.stepgate.testing.TestRuns.quoted;
import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import dev.stepgate.app.Stepgate;
import dev.stepgate.testing.Await;
import dev.stepgate.testing.Opened;
import dev.stepgate.testing.TestGateway;
import dev.stepgate.testing.TestRuns;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.sql.Connection;
import java.sql.DriverManager;
import java.sql.SQLException;
import java.sql.Statement;
import java.time.Instant;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class FindingRunsTest {
  private static final String PLAIN = "{'name':'Plain'}";
  private static final String LABELLED =
      "{'name':'Übung','labels':{'customer':{'$input':'who'},'n':{'$input':'n'},'absent':{'$input':'x'}}}";
  private static final String FAILING =
      """
 {'name':'failing','steps':[{'id':'each','flow':'one','forEach':{'over':{'$input':'$'}},'input':{'$item':'$'}}],
  'output':{'$step':'each'},
  'flows':{'one':{'steps':[{'id':'post','component':'/builtin/fail','input':{'message':'no account'}}],
    'output':{'$if':{'$input':'$'},'then':{'$step':'post'}}}}}""";
  private static final String ASKING =
      """
 {'name':'asking','schemas':{'properties':{'variables':{'properties':{'key':{'type':'string','is_secret':true}}}}},
  'labels':{'key':{'$variable':'key'}},
  'steps':[{'id':'each','flow':'one','forEach':{'over':{'$input':'$'}},'input':{'$item':'$'}}],
  'output':{'$step':'each'},
  'flows':{'one':{'steps':[{'id':'ok','component':'/builtin/gate','input':{'prompt':{'$input':'$'}}}],
    'output':{'$step':'ok'}}}}""";

  @RegisterExtension final Opened opened = new Opened();
  @TempDir Path folder;

  private TestRuns open(String type) {
    return new TestRuns(
        opened.keep(
            TestGateway.start(
                TestRuns.store(type, folder),
                Stepgate.Environment.of(Map.of("STEPGATE_SECRET_KEY", "A".repeat(43) + "=")))));
  }

  @ParameterizedTest
  @ValueSource(strings = {"memory", "sqlite", "postgresql"})
  void runsAreFoundByLabelTextAndTime(String type) {
    TestRuns runs = open(type);
    String plain = id(runs.start(PLAIN, "'input':[1],'wait':true"));
    JsonNode first =
        runs.start(LABELLED, "'input':[{'who':'Émile','n':7}],'labels':{'n':'a=100%'},'wait':true");
    String second = id(runs.start(LABELLED, "'input':[{'who':'Émile','n':8}],'wait':true"));

    assertThat(first.get("labels")).hasToString(quoted("{'customer':'Émile','n':'a=100%'}"));
    assertThat(runs.find("label=customer=%C3%89mile")).containsExactly(second, id(first));
    assertThat(runs.find("label=customer=%C3%89mile&offset=1")).containsExactly(id(first));
    assertThat(runs.find("label=customer=%C3%89mile&label=n=a=100%25")).containsExactly(id(first));
    assertThat(runs.find("label=customer=%C3%89mile&status=running")).isEmpty();
    assertThat(runs.find("label=customer=mile")).isEmpty();
    assertThat(runs.find("q=%C3%A9MIL")).containsExactly(second, id(first));
    assertThat(runs.find("q=%C3%BCB")).containsExactly(second, id(first));
    assertThat(runs.find("q=pLAI")).containsExactly(plain);
    assertThat(runs.find("q=%25")).containsExactly(id(first));
    assertThat(runs.find("q=" + plain.substring(15).toUpperCase(Locale.ROOT)))
        .containsExactly(plain);
    Instant at = Instant.parse(first.get("createdAt").asText());
    assertThat(runs.find("createdAfter=" + at)).contains(second, id(first));
    assertThat(runs.find("createdAfter=" + at.plusMillis(1))).doesNotContain(plain, id(first));
    assertThat(runs.find("createdBefore=" + at.plusMillis(1))).contains(plain, id(first));
    assertThat(runs.find("createdBefore=" + at + "&label=customer=%C3%89mile")).isEmpty();
    assertThat(runs.find("createdAfter=1900-01-01&createdBefore=9999-01-01")).hasSize(3);
  }

  @ParameterizedTest
  @ValueSource(strings = {"memory", "sqlite", "postgresql"})
  void gatesAreListedUntilTheyCloseAndRunsAreCancelledByFilter(String type) {
    TestRuns runs = open(type);
    String done = id(runs.start(PLAIN, "'input':[1],'wait':true"));
    JsonNode first =
        runs.start(ASKING, "'input':[['a hunter2','b']],'variables':{'key':'hunter2'}");
    runs.gates(2);
    String second =
        id(runs.start(ASKING, "'input':[['" + "c".repeat(5000) + "']],'labels':{'x':'y'}"));
    JsonNode gates = runs.gates(3);

    assertThat(first.at("/labels/key").asText()).isEqualTo("[redacted]");
    assertThat(gates.findValuesAsText("rootRunId")).containsExactly(id(first), id(first), second);
    assertThat(gates.findValuesAsText("prompt"))
        .containsExactlyInAnyOrder("a [redacted]", "b", "c".repeat(500) + "...");
    assertThat(runs.get("/gates?rootRunId=" + second).get("gates")).containsExactly(gates.get(2));
    assertThat(runs.get("/gates?offset=1&limit=1").get("gates")).containsExactly(gates.get(1));
    assertThat(runs.find("waiting=true&rootsOnly=true")).containsExactly(second, id(first));
    assertThat(runs.find("waiting=true")).hasSize(5).isEqualTo(runs.find("status=running"));
    assertThat(runs.find("waiting=false")).containsExactly(done);

    runs.answer(gates.get(0), "1");
    assertThat(runs.get("/gates").get("gates")).containsExactly(gates.get(1), gates.get(2));
    JsonNode cancelled = runs.post("/runs/cancel?label=x=y", "");
    assertThat(cancelled.get("runs").findValuesAsText("runId")).containsExactly(second);
    assertThat(runs.get("/gates").get("gates")).containsExactly(gates.get(1));
    assertThat(runs.find("status=cancelled&rootsOnly=true")).containsExactly(second);
    runs.answer(gates.get(1), "2");
    assertThat(runs.find("waiting=true")).isEmpty();
  }

  @ParameterizedTest
  @ValueSource(strings = {"memory", "sqlite", "postgresql"})
  void gatesAreCountedAndTheirAnswersListedWithoutWhatIsEncrypted(String type) {
    TestRuns runs = open(type);
    runs.start(ASKING, "'input':[['private']],'variables':{'key':'hunter2'}");
    runs.gates(1);
    runs.start(ASKING, "'input':[['Ship?']]");
    runs.gates(2);
    runs.start(ASKING, "'input':[['" + "c".repeat(600) + "']]");
    JsonNode gates = runs.gates(3);
    assertThat(runs.get("/gates/count")).hasToString(quoted("{'count':3,'more':false}"));

    runs.answer(gates.get(0), "'mine'");
    runs.answer(gates.get(1), "[1,null]");
    runs.answer(gates.get(2), "'" + "v".repeat(600) + "'");

    JsonNode answers = runs.get("/gates/answered").get("answers");
    assertThat(runs.get("/gates/count").get("count").asInt()).isZero();
    assertThat(answers.findValuesAsText("runId"))
        .isEqualTo(
            List.of(2, 1, 0).stream().map(at -> gates.get(at).get("runId").asText()).toList());
    assertThat(answers.get(0).get("prompt").asText()).isEqualTo("c".repeat(500) + "...");
    assertThat(answers.get(0).has("value")).isFalse();
    assertThat(answers.get(1).get("prompt").asText()).isEqualTo("Ship?");
    assertThat(answers.get(1).get("value")).hasToString("[1,null]");
    assertThat(answers.get(1).get("openedAt")).isEqualTo(gates.get(1).get("openedAt"));
    // The memory store encrypts nothing.
    assertThat(answers.get(2).has("prompt"))
        .isEqualTo(answers.get(2).has("value"))
        .isEqualTo(type.equals("memory"));
    assertThat(runs.get("/gates/answered?limit=1").get("answers")).containsExactly(answers.get(0));
  }

  @Test
  void aStoreOfThisFormatThatLacksTheAnswersGainsThem() throws SQLException {
    try (TestGateway before = TestGateway.start(TestRuns.store("sqlite", folder))) {
      TestRuns runs = new TestRuns(before);
      runs.start(ASKING, "'input':[['Ship?']]");
      runs.gates(1);
    }
    try (Connection database =
            DriverManager.getConnection("jdbc:sqlite:" + folder.resolve("runs.db"));
        Statement statement = database.createStatement()) {
      statement.execute("DROP TABLE stepgate_answers");
    }

    TestRuns runs = open("sqlite");
    runs.answer(runs.gates(1).get(0), "1");

    assertThat(runs.get("/gates/answered").findValuesAsText("prompt")).containsExactly("Ship?");
  }

  @Test
  void aRunIsRunAgainWithAllThatItStartedWith() {
    TestRuns runs = open("sqlite");
    String flow =
        """
  {'schemas':{'properties':{'variables':{'properties':{'key':{'is_secret':true}}}}},
   'steps':[{'id':'a','component':'/builtin/value','input':1}],
   'output':[{'$input':'$'},{'$variable':'key'},{'$step':'a'}]}""";
    String first =
        id(
            runs.start(
                flow,
                "'input':[5,6],'variables':{'key':'hunter2'},'labels':{'k':'v'},'wait':true"));

    JsonNode again = runs.post("/runs/" + first + "/rerun", "{'wait':true}");

    assertThat(runs.find("label=k=v&resumed=false")).containsExactly(id(again), first);
    assertThat(again.at("/results/1/result/result")).hasToString(quoted("[6,'hunter2',1]"));
  }

  @Test
  void aSubflowIsNeitherResumedNorRunAgainByItself() {
    TestRuns runs = open("memory");
    String root = id(runs.start(FAILING, "'input':[[true]],'wait':true"));
    String subflow = runs.find("parentRunId=" + root).get(0);

    for (String action : List.of("/resume", "/rerun")) {
      assertThat(runs.post("/runs/" + subflow + action, "{}").toString())
          .contains("409", "only its root run " + root);
    }
  }

  @ParameterizedTest
  @ValueSource(strings = {"memory", "sqlite", "postgresql"})
  void aListShowsTheFirstErrorAndAResumeByFilterTakesEachRunOnce(String type) {
    TestRuns runs = open(type);
    String older =
        id(runs.start(FAILING, "'input':[[false],[false,true]],'labels':{'k':'v'},'wait':true"));
    String newer = id(runs.start(FAILING, "'input':[[true]],'labels':{'k':'v'},'wait':true"));

    JsonNode error = runs.get("/runs?status=failed&label=k=v").at("/runs/1/error");
    assertThat(error.get("message").asText()).isEqualTo("no account");
    assertThat(error.get("itemIndex").asInt()).isEqualTo(1);
    assertThat(error.get("steps"))
        .hasToString(quoted("[{'stepId':'each','partIndex':1},{'stepId':'post'}]"))
        .isEqualTo(runs.get("/runs/" + older + "/items").at("/items/1/failedAt"));

    JsonNode resumed = runs.post("/runs/resume?label=k=v&limit=1", "");
    JsonNode successor = runs.ended(resumed.at("/runs/0"));
    assertThat(resumed.get("more").asBoolean()).isTrue();
    assertThat(successor.get("resumedFrom").asText()).isEqualTo(newer);
    assertThat(runs.get("/runs/" + newer).get("resumedBy").asText()).isEqualTo(id(successor));
    assertThat(runs.post("/runs/resume?label=k=v", "").findValuesAsText("resumedFrom"))
        .containsExactly(id(successor), older);
  }

  @Test
  void aTriggerLabelsItsRunsAndSaysWhichVariableItLacks() throws IOException {
    Files.writeString(
        folder.resolve("hook.yaml"),
        """
  name: hook
  schemas: { properties: { variables: { required: [token], properties: { token: {} } } } }
  labels: { source: flow, kind: order }
  output: done
  triggers:
    - { type: webhook, concurrency: queue, labels: { source: { $expr: event.body.shop } } }
  """);
    TestRuns runs =
        new TestRuns(
            opened.keep(
                TestGateway.start(TestGateway.config(TestRuns.store("memory", folder), folder))));

    assertThat(
            Await.until(() -> runs.get("/triggers").get("triggers"), armed -> !armed.isEmpty())
                .at("/0/problem")
                .asText())
        .contains("set STEPFLOW_VAR_TOKEN");
    runs.post("/webhooks/hook", "{'shop':'north'}");
    assertThat(runs.find("label=source=north&label=kind=order")).hasSize(1);
  }

  @Test
  void badLabelsAndFiltersAreRefusedByName() {
    TestRuns runs = open("memory");
    assertThat(runs.start(PLAIN, "'input':[1],'labels':{'n':1}").toString())
        .contains("422", "the label `n` must be a string");
    assertThat(runs.start(PLAIN, "'input':[1],'labels':{'a=b':''}").toString())
        .contains("422", "no `=`");
    assertThat(runs.start(PLAIN, "'input':[1],'labels':{'n':'\\u0000'}").toString())
        .contains("422", "no control characters");
    assertThat(runs.get("/runs?label=x").toString()).contains("400", "KEY=VALUE");
    assertThat(runs.get("/runs?q=%00").toString()).contains("400", "`q`");
    assertThat(runs.get("/runs?createdAfter=yesterday").toString())
        .contains("400", "`createdAfter`");
    assertThat(runs.post("/runs/cancel", "").toString()).contains("400", "at least one filter");
    assertThat(runs.post("/runs/cancel?q=", "").toString()).contains("400", "`q` is empty");
    assertThat(runs.post("/runs/cancel?waiting=true&lable=a=b", "").toString())
        .contains("400", "did you mean `label`");
    assertThat(runs.post("/runs/resume?status=completed", "").toString())
        .contains("400", "`status` must be failed");
  }
}
