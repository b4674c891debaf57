package dev.stepgate.cli;

import static org.assertj.core.api.Assertions.assertThat;

import dev.stepgate.json.Json;
import dev.stepgate.testing.Await;
import dev.stepgate.testing.Opened;
import dev.stepgate.testing.TestGateway;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.io.TempDir;

/** The commands that look at a server and steer it. */
@Timeout(120)
class ServerCommandsTest {
  private static final String ASKING =
      """
      name: asking
      triggers: [{ type: cron, schedule: '@yearly', input: [Fired?] }]
      flows:
        ask:
          steps: [{ id: gate, component: /builtin/gate, input: { prompt: { $input: $ }, choices: ["1", no] } }]
          output: { $step: gate }
      steps: [{ id: all, flow: ask, forEach: { over: input }, input: { $item: $ } }]
      output: { $step: all }
      """;

  @RegisterExtension final Opened opened = new Opened();
  @TempDir Path folder;
  private Shell shell;

  @BeforeEach
  void serve() throws IOException {
    shell = new Shell(folder).with("flows/asking.yaml", ASKING);
    TestGateway gateway =
        opened.keep(
            TestGateway.start(
                TestGateway.config(
                    TestGateway.pool(TestGateway.urls(opened.worker())), folder.resolve("flows"))));
    shell.environment.put("STEPGATE_URL", gateway.url());
  }

  private String detach(String words) {
    Shell.Ran ran = shell.run("submit --detach " + words);
    assertThat(ran.out()).as(ran.err()).matches("[-0-9a-f]{36}\n");
    return ran.out().strip();
  }

  private List<Json> awaitGates(int count) {
    return Await.until(
        () -> Json.parse(shell.run("gates --json").out()).get("gates").elements(),
        gates -> gates.size() == count);
  }

  @Test
  void answerFindsTheGateOfASubflowAndRefusesToChooseAmongSeveral() {
    String run = detach("--name asking --input-json [\"A?\",\"B\\u001b[2J\\n?\"]");
    String first = awaitGates(2).get(0).get("runId").asString();
    assertThat(shell.run("gates " + run).out()).hasLineCount(3).contains("1|no", "A?", "B [2J ?");
    assertThat(shell.run("answer " + run).out()).hasLineCount(2);
    assertThat(shell.run("runs show " + run).out()).contains("running", "A?");
    assertThat(shell.run("runs logs " + run).out())
        .containsPattern("GateOpened +all\\[0] > gate +A\\?")
        .doesNotContain("RunCompleted");

    Shell.Ran unclear = shell.run("answer " + run + " gate 1");
    assertThat(unclear.err())
        .contains("2 subflows wait", "stepgate answer " + first + " gate VALUE");
    assertThat(unclear.status()).isEqualTo(2);
    assertThat(shell.run("answer " + first + " gate 1").status()).isZero();
    awaitGates(1);
    assertThat(shell.run("answer " + run + " gate 1").status()).isZero();
    assertThat(shell.run("runs logs -f " + run).out()).endsWith("RunCompleted      completed\n");
    assertThat(shell.run("runs show " + run).out()).contains("[\"1\",\"1\"]");
  }

  @Test
  void submitSaysThatItWaitsForAPerson() {
    CompletableFuture<Shell.Ran> submitted =
        CompletableFuture.supplyAsync(
            () -> shell.run("submit flows/asking.yaml --input-json [\"Sure?\"]"));
    String run = awaitGates(1).get(0).get("runId").asString();
    shell.awaitErr("waiting for a person: Sure? [1|no]  stepgate answer " + run + " gate VALUE");
    shell.awaitErr("0/1 steps done; running: all");
    shell.run("answer " + run + " gate no");
    assertThat(Await.result(submitted).out()).contains("[\"no\"]");
  }

  @Test
  void runsAreListedAndCancelledByLabel() {
    String north = detach("--name asking --input-json [\"?\"] --label site=a&b=ü");
    String south = detach("--name asking --input-json [\"?\"] --label site=south");
    assertThat(shell.run("runs").out()).hasLineCount(3).startsWith("RUN ");
    assertThat(shell.run("runs --label site=a&b=ü --after 1h").out())
        .contains(north, "site=a&b=ü")
        .doesNotContain(south);
    assertThat(shell.run("runs list --before 1h").err()).contains("no runs");
    assertThat(shell.run("runs cancel").status()).isEqualTo(2);
    assertThat(shell.run("runs cancel --label site=south").out())
        .contains(south)
        .doesNotContain(north);
    assertThat(shell.run("runs cancel " + north).out()).contains("cancelled");
    assertThat(
            Json.parse(shell.run("runs list --status cancelled --json").out())
                .get("runs")
                .elements())
        .hasSize(2);
    assertThat(shell.run("submit --name asking --input-json [] --label site").status())
        .isEqualTo(2);
  }

  @Test
  void logsReadsALongRunPageByPage() throws IOException {
    shell
        .with(
            "long.yaml",
            "steps: [{ id: s, component: /builtin/value, input: { $input: $ } }]\noutput: { $step: s }")
        .with("items.jsonl", ("\"" + "x".repeat(20_000) + "\"\n").repeat(200));
    String run = detach("long.yaml --inputs items.jsonl");
    String followed = shell.run("runs logs -f " + run).out();
    assertThat(followed.lines().filter(line -> line.contains("ItemCompleted"))).hasSize(200);
    assertThat(shell.run("runs logs " + run).out()).isEqualTo(followed);
  }

  @Test
  void triggersAndWorkersAreListed() {
    assertThat(shell.run("workers").out()).containsPattern("PLUGIN .*\n.*127\\.0\\.0\\.1");
    assertThat(shell.run("triggers pause asking").out()).contains("paused");
    String run = shell.run("triggers fire asking").out().strip();
    assertThat(awaitGates(1).get(0).get("rootRunId").asString()).isEqualTo(run);
    assertThat(shell.run("triggers fire asking").err()).contains("skipped");
    shell.run("triggers resume asking");
    assertThat(shell.run("triggers").out()).containsPattern("asking +0 +cron +@yearly UTC +active");
    assertThat(shell.run("help triggers").out()).contains("fire", "pause");
  }
}
