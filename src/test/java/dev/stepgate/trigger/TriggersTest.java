package dev.stepgate.trigger;

import static dev.stepgate.testing.TestGateway.json;
import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.stepgate.protocol.RpcException;
import dev.stepgate.testing.ManualTimers;
import dev.stepgate.testing.Postgres;
import dev.stepgate.testing.TestGateway;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.sql.Connection;
import java.sql.DriverManager;
import java.sql.ResultSet;
import java.sql.SQLException;
import java.sql.Statement;
import java.time.Duration;
import java.time.Instant;
import java.util.List;
import java.util.Set;
import java.util.function.Supplier;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class TriggersTest extends FolderCase {

  private String storedRoster() throws SQLException {
    try (Connection database =
            DriverManager.getConnection("jdbc:sqlite:" + folder.resolve("runs.db"));
        Statement query = database.createStatement();
        ResultSet row =
            query.executeQuery("SELECT content FROM stepgate_cells WHERE name LIKE 'triggers/%'")) {
      return row.next() ? row.getString(1) : "";
    }
  }

  private static void cancelWhatRuns(TestGateway gateway) {
    json(gateway.get("/api/v1/runs?status=running"))
        .findValuesAsText("runId")
        .forEach(run -> gateway.post("/api/v1/runs/" + run + "/cancel", ""));
  }

  @ParameterizedTest
  @CsvSource({
    "2030-03-30T00:00:00Z, 2030-03-30T01:30:00Z 2030-03-31T01:00:00Z 2030-04-01T00:30:00Z",
    "2030-10-26T00:00:00Z, 2030-10-26T00:30:00Z 2030-10-27T00:30:00Z 2030-10-28T01:30:00Z"
  })
  void threeReplicasFireEachCronTimeOnceAcrossAChangeOfTheClock(Instant start, String times)
      throws IOException {
    write(
        "flows/nightly.yaml",
        "triggers: [{ type: cron, schedule: '30 2 * * *', timezone: Europe/Berlin, concurrency: allow, input: { $expr: event.time } }]\noutput: 1");
    String storage =
        "storageConfig: { type: postgresql, databaseUrl: '" + Postgres.newDatabase() + "' }";
    List<ManualTimers> clocks = Stream.generate(() -> new ManualTimers(start)).limit(3).toList();
    List<TestGateway> replicas = clocks.stream().map(clock -> serve(clock, storage)).toList();

    for (int halfHours = 0; halfHours < 110; halfHours++) {
      clocks.forEach(clock -> clock.awaitAlarm(Triggers.TICK::equals));
      clocks.forEach(clock -> clock.advance(Duration.ofMinutes(30)));
    }

    assertThat(inputs(replicas.get(0))).containsExactly(times.split(" ", -1));
    assertThat(json(replicas.get(2).get("/api/v1/triggers")).at("/triggers/0/lastRunId"))
        .isEqualTo(json(replicas.get(1).get("/api/v1/runs")).at("/runs/0/runId"));
  }

  @Test
  void theLastTimeMissedDuringAShortStopIsMadeUpFor() throws IOException {
    write(
        "flows/job.yaml",
        "triggers: [{ type: cron, schedule: '*/5 * * * *', input: { $expr: event.time } }]\noutput: 1");
    String storage = sqlite();
    serve(new ManualTimers(), storage).close();

    TestGateway gateway = serve(new ManualTimers(Instant.parse("2030-01-01T00:17:00Z")), storage);

    assertThat(inputs(gateway)).containsExactly("2030-01-01T00:15:00Z");
    assertThat(skipped(gateway, "missed")).isEqualTo(2);
  }

  @ParameterizedTest
  @CsvSource({
    "skip,started skipped skipped,1,a",
    "queue,started queued queued,1,a b c",
    "allow,started started started,3,a b c"
  })
  void concurrencyDecidesAboutAFiringWhileTheLastRunGoesOn(
      String policy, String outcomes, int atOnce, String inAll) throws IOException {
    write(
        "flows/job.yaml",
        "triggers: [{ type: webhook, concurrency: %s }]\nsteps: [{ id: s, component: /builtin/gate, input: {} }]\noutput: { $step: s }"
            .formatted(policy));
    ManualTimers timers = new ManualTimers();
    TestGateway gateway = serve(timers, "");

    assertThat(
            Stream.of("a", "b", "c")
                .map(
                    body ->
                        json(gateway.post("/api/v1/webhooks/job", "\"" + body + "\""))
                            .get("outcome")
                            .asText()))
        .containsExactly(outcomes.split(" ", -1));
    tick(timers, 2);
    assertThat(inputs(gateway)).hasSize(atOnce);
    assertThat(skipped(gateway, "running")).isEqualTo(policy.equals("skip") ? 2 : 0);

    for (int round = 0; round < 3; round++) {
      cancelWhatRuns(gateway);
      tick(timers, 1);
    }
    assertThat(inputs(gateway)).containsExactly(inAll.split(" ", -1));
  }

  @Test
  void aWebhookNeedsItsSignatureOrElseAToken() throws IOException {
    String variables =
        "schemas: { properties: { variables: { properties: { site: {}, other: { env_var: OTHER } } } } }\n";
    write(
        "flows/signed.yaml",
        variables
            + "triggers: [{ type: webhook, hmac: { secret: hook } }]\noutput: { $expr: '[input.n, vars.site, has(vars.other)]' }");
    write(
        "flows/unset.yaml", "triggers: [{ type: webhook, hmac: { secret: nowhere } }]\noutput: 1");
    write("flows/plain.yaml", "triggers: [{ type: webhook }]\noutput: 1");
    TestGateway gateway =
        serve(new ManualTimers(), "auth: { tokens: [{ name: a, token: t, scopes: [run] }] }");
    String[] token = {"Authorization", "Bearer t"};
    // From: printf '{"n":1}' | openssl dgst -sha256 -hmac 'shared key'
    String[] signed = {
      "X-Hub-Signature-256",
      "sha256=e379a914a6dc94c840203af81edb04ce7f7c1fec838c80f6ba52f0e44976418c",
      "X-GitHub-Delivery",
      "1"
    };

    assertThat(gateway.post("/api/v1/webhooks/plain", "{}").statusCode()).isEqualTo(401);
    assertThat(gateway.post("/api/v1/webhooks/plain", "{}", token).statusCode()).isEqualTo(202);
    assertThat(gateway.post("/api/v1/webhooks/signed", "{\"n\":1}", token).statusCode())
        .isEqualTo(401);
    assertThat(gateway.post("/api/v1/webhooks/signed", "{\"n\":2}", signed).statusCode())
        .isEqualTo(401);
    assertThat(gateway.post("/api/v1/webhooks/unset", "{\"n\":1}", signed).statusCode())
        .isEqualTo(401);
    assertThat(gateway.post("/api/v1/webhooks/signed", " ".repeat(2 << 20), signed).statusCode())
        .isEqualTo(413);
    String run =
        json(gateway.post("/api/v1/webhooks/signed", "{\"n\":1}", signed)).get("runId").asText();

    assertThat(
            json(gateway.post("/api/v1/webhooks/signed", "{\"n\":1}", signed))
                .get("runId")
                .asText())
        .isEqualTo(run);
    assertThat(
            json(gateway.get("/api/v1/runs/" + run + "?wait=true&fields=items.result", token))
                .at("/items/0/result/result"))
        .hasToString("[1,\"north\",false]");
    assertThat(gateway.get("/api/v1/triggers", token).body())
        .contains("until STEPFLOW_VAR_NOWHERE is set");
  }

  @Test
  void aFileFiresOnceWhenItIsWholeAndAgainWhenItChanges() throws IOException {
    write(
        "flows/inbox.yaml",
        "triggers: [{ type: file, glob: 'in/**/*.csv', input: { $template: '{{ event.path }} {{ event.size }}' } }]\noutput: 1");
    write("in/before.csv", "x");
    ManualTimers timers = new ManualTimers();
    TestGateway gateway = serve(timers, "");

    write("in/a.csv", "1");
    write("in/other.txt", "1");
    tick(timers, 1);
    write("in/a.csv", "12");
    tick(timers, 3);
    write("in/deep/b.csv", "1");
    tick(timers, 3);
    write("in/a.csv", "123");
    tick(timers, 3);

    assertThat(inputs(gateway)).containsExactly("in/a.csv 2", "in/deep/b.csv 1", "in/a.csv 3");
  }

  @Test
  void aFlowRunsByNameFollowsItsFilesAndSurvivesABrokenEdit() throws IOException {
    write(
        "flows/main.YML",
        "name: job\ntriggers: [{ type: webhook }]\nsteps: [{ id: s, flow: ./lib/part.yaml }]\noutput: { $step: s }");
    write("flows/lib/part.yaml", "output: one");
    write("flows/stepflow-config.yml", "plugins: {}");
    write("flows/sneak.yaml", "steps: [{ id: s, flow: ../outside.yaml }]");
    write("outside.yaml", "output: 1");
    ManualTimers timers = new ManualTimers();
    TestGateway gateway = serve(timers, "");
    Supplier<String> run =
        () ->
            json(gateway.post("/api/v1/runs", "{\"flowName\":\"job\",\"input\":[0],\"wait\":true}"))
                .at("/results/0/result/result")
                .asText();
    assertThat(run.get()).isEqualTo("one");

    write("flows/lib/part.yaml", "output: second");
    write("flows/copy.yaml", "name: job\noutput: copy");
    tick(timers, 2);
    assertThat(run.get()).isEqualTo("second");

    write("flows/main.YML", "name: job\noutput: { $expr: '1 +' }");
    tick(timers, 2);
    assertThat(run.get()).isEqualTo("second");
    assertThat(gateway.post("/api/v1/webhooks/job", "").statusCode()).isEqualTo(202);
    assertThat(json(gateway.get("/api/v1/flows")).findValuesAsText("problem"))
        .satisfiesExactly(
            copy -> assertThat(copy).contains("taken by main.YML"),
            main -> assertThat(main).contains("main.YML:2:11: the expression"),
            sneak -> assertThat(sneak).contains("outside the flows folder"));

    Files.delete(folder.resolve("flows/main.YML"));
    tick(timers, 2);
    assertThat(gateway.post("/api/v1/webhooks/job", "").statusCode()).isEqualTo(404);
    assertThat(gateway.post("/api/v1/runs", "{\"flowName\":\"jbo\",\"input\":[0]}").body())
        .contains("did you mean `job`?");
  }

  @Test
  void aFileThatComesBackFiresAgain() throws IOException {
    write(
        "flows/inbox.yaml",
        "triggers: [{ type: file, glob: 'in/*', input: { $expr: event.path } }]\noutput: 1");
    ManualTimers timers = new ManualTimers();
    TestGateway gateway = serve(timers, "");
    write("away", "1");
    Files.createDirectory(folder.resolve("in"));
    for (int visit = 0; visit < 2; visit++) {
      Files.move(folder.resolve("away"), folder.resolve("in/a"));
      tick(timers, 3);
      Files.move(folder.resolve("in/a"), folder.resolve("away"));
      tick(timers, 2);
    }

    assertThat(inputs(gateway)).containsExactly("in/a", "in/a");
  }

  @Test
  void queuedFiringsOutliveAnEditOfTheirTrigger() throws IOException {
    String flow =
        """
  schemas: { properties: { variables: { properties: { site: { type: string, env_var: OTHER } } } } }
  steps: [{ id: s, component: /w/x, input: { $expr: '[input.n, vars.site]' } }]
  output: { $step: s }
  """;
    write("flows/job.yaml", flow + "triggers: [{ type: webhook, concurrency: queue }]");
    ManualTimers timers = new ManualTimers();
    TestGateway gateway = serve(timers, "");
    gateway.post("/api/v1/webhooks/job", "{\"n\":1}");
    gateway.post("/api/v1/webhooks/job", "{\"n\":2}");
    write("flows/job.yaml", flow);
    tick(timers, 3);
    worker.nextCall().output("1");
    gateway.get(
        "/api/v1/runs/"
            + json(gateway.get("/api/v1/runs")).at("/runs/0/runId").asText()
            + "?wait=true");
    tick(timers, 2);

    assertThat(worker.nextCall().body()).contains("[2,\"north\"]");
  }

  @ParameterizedTest
  @ValueSource(booleans = {true, false})
  void queuedFiringsOutliveAnEditOfTheirTriggerAndARestart(boolean editedWhileServing)
      throws IOException, SQLException {
    String flow =
        GATED
            + "triggers: [{ type: file, glob: '%s/*', concurrency: queue, input: { $expr: event.path } }]";
    write("flows/job.yaml", flow.formatted("in"));
    ManualTimers before = new ManualTimers();
    TestGateway first = serve(before, sqlite());
    for (String name : List.of("in/a", "in/b", "in/c")) {
      write(name, "1");
    }
    tick(before, 3);
    write("flows/job.yaml", flow.formatted("elsewhere"));
    if (editedWhileServing) {
      tick(before, 2);
      before.advance(Duration.ofMinutes(2));
      tick(before, 1);
    }
    first.close();

    ManualTimers after = new ManualTimers(before.instant());
    TestGateway second = serve(after, sqlite());
    tick(after, 1);

    assertThat(inputs(second)).as("they still take turns").containsExactly("in/a");
    for (int round = 0; round < 2; round++) {
      cancelWhatRuns(second);
      tick(after, 1);
    }
    assertThat(inputs(second)).containsExactly("in/a", "in/b", "in/c");
    after.advance(Duration.ofMinutes(2));
    tick(after, 0);
    second.close();
    assertThat(storedRoster()).contains("file elsewhere/*").doesNotContain("file in/*");
  }

  @Test
  void aReplicaThatSawATriggerLeaveStartsWhatOneThatLagsStillQueues() throws IOException {
    write("flows/job.yaml", GATED + "triggers: [{ type: webhook, concurrency: queue }]");
    String storage =
        "storageConfig: { type: postgresql, databaseUrl: '" + Postgres.newDatabase() + "' }";
    ManualTimers timers = new ManualTimers();
    TestGateway current = serve(timers, storage);
    TestGateway lagging = serve(new ManualTimers(), storage);
    current.post("/api/v1/webhooks/job", "\"a\"");
    write("flows/job.yaml", GATED);
    tick(timers, 4);

    lagging.post("/api/v1/webhooks/job", "\"b\"");
    cancelWhatRuns(current);
    timers.advance(Duration.ofMinutes(2));
    tick(timers, 1);

    assertThat(inputs(current)).containsExactly("a", "b");
  }

  @Test
  void theQueueOfAFlowWithSecretsIsEncryptedAndWaitsForItsKey() throws IOException {
    write(
        "flows/job.yaml",
        GATED
            + "triggers: [{ type: webhook, concurrency: queue }]\nvariables_schema: { properties: { site: { is_secret: true } } }");
    TestGateway first = serve(new ManualTimers(), sqlite());
    first.post("/api/v1/webhooks/job", "\"first\"");
    first.post("/api/v1/webhooks/job", "\"confidential\"");
    cancelWhatRuns(first);
    first.close();

    try (Stream<Path> files = Files.list(folder)) {
      for (Path file : files.filter(Files::isRegularFile).toList()) {
        assertThat(Files.readString(file, ISO_8859_1).contains("confidential"))
            .as("in %s", file)
            .isFalse();
      }
    }
    TestGateway wrongKey = serve(new ManualTimers(), sqlite(), "A".repeat(43));
    assertThat(wrongKey.get("/api/v1/triggers").body())
        .contains("\"queued\":1", "a queued input is", "this process lacks");
    wrongKey.close();
    assertThat(inputs(serve(new ManualTimers(Instant.parse("2030-01-01T00:01:00Z")), sqlite())))
        .containsExactly("first", "confidential");
  }

  @Test
  void aGlobThatTheFileSystemRefusesStopsNoOtherTrigger() throws IOException {
    write(
        "flows/job.yaml",
        "triggers: [{ type: file, glob: \"a\\0/*\" }, { type: cron, schedule: '@hourly', input: due }]\noutput: 1");
    ManualTimers timers = new ManualTimers();
    TestGateway gateway = serve(timers, "");

    tick(timers, 0);
    timers.advance(Duration.ofHours(1));
    tick(timers, 0);

    assertThat(inputs(gateway)).containsExactly("due");
    assertThat(json(gateway.get("/api/v1/triggers")).at("/triggers/0/problem").asText())
        .contains("Nul character");
  }

  /** Under the POSIX locale, any name that is not ASCII is such a one. */
  @Test
  void aFileNameThatThePlatformCannotSpellIsOnlyThatFilesProblem() throws IOException {
    String unspellable = (char) 0xd83d + ".yaml";
    write("good.yaml", "output: 1");

    assertThat(new FolderReader(folder).read(Set.of("good.yaml", unspellable), List.of()))
        .extracting(flow -> flow.problem() == null)
        .containsExactly(true, false);
    assertThatThrownBy(() -> new FolderEditor(folder).open(unspellable))
        .isInstanceOf(RpcException.class);
  }

  @ParameterizedTest
  @CsvSource({"'output: 1', false", "'output: 1', true", ", false", ", true"})
  void aTimeThatPassesWhileItsTriggerIsRemovedDoesNotFire(String without, boolean restart)
      throws IOException {
    String flow =
        "triggers: [{ type: cron, schedule: '*/5 * * * *', input: { $expr: event.time } }]\noutput: 1";
    write("flows/job.yaml", flow);
    ManualTimers timers = new ManualTimers();
    TestGateway gateway = serve(timers, sqlite());
    Files.delete(folder.resolve("flows/job.yaml"));
    if (without != null) {
      write("flows/job.yaml", without);
    }
    tick(timers, 2);
    timers.advance(Duration.ofMinutes(6));
    tick(timers, 0);

    write("flows/job.yaml", flow);
    if (restart) {
      gateway.close();
      timers = new ManualTimers(timers.instant());
      gateway = serve(timers, sqlite());
    }
    tick(timers, 3);
    timers.advance(Duration.ofMinutes(5));
    tick(timers, 0);

    assertThat(inputs(gateway)).containsExactly("2030-01-01T00:10:00Z");
    assertThat(skipped(gateway, "missed")).isZero();
  }

  @Test
  void firingsThatStartNoRunAreCountedUntilTheirFlowLeaves() throws IOException {
    write(
        "flows/job.yaml",
        GATED
            + "triggers: [{ type: cron, schedule: '* * * * *' }, { type: cron, schedule: '3 * * * *', input: { $expr: event.nothing } }]");
    ManualTimers timers = new ManualTimers();
    TestGateway gateway = serve(timers, "");
    assertThat(gateway.get("/metrics").body())
        .contains(
            "stepgate_trigger_skipped_total{flow=\"job\",reason=\"failed\",trigger=\"cron\"} 0");

    for (int minute = 0; minute < 3; minute++) {
      timers.advance(Duration.ofMinutes(1));
      tick(timers, 0);
    }
    assertThat(List.of(skipped(gateway, "running"), skipped(gateway, "failed")))
        .containsExactly(2.0, 1.0);

    Files.delete(folder.resolve("flows/job.yaml"));
    tick(timers, 2);
    assertThat(gateway.get("/metrics").body()).doesNotContain("flow=\"job\"");
  }

  @Test
  void aPauseDropsTimesHoldsFilesRefusesCallsAndOutlastsARestart() throws IOException {
    write(
        "flows/job.yaml",
        """
     triggers:
       - { type: cron, schedule: '* * * * *', input: { $expr: event.time } }
       - { type: file, glob: '*.csv', input: { $expr: event.path } }
       - { type: webhook }
     output: 1
     """);
    try (TestGateway first = serve(new ManualTimers(), sqlite())) {
      assertThat(json(first.post("/api/v1/triggers/job/pause", "")).findValuesAsText("paused"))
          .containsExactly("true", "true", "true");
    }
    ManualTimers timers = new ManualTimers(Instant.parse("2030-01-01T00:05:10Z"));
    TestGateway gateway = serve(timers, sqlite());
    write("a.csv", "1");
    tick(timers, 3);
    assertThat(gateway.post("/api/v1/webhooks/job", "1").statusCode()).isEqualTo(503);
    assertThat(inputs(gateway)).isEmpty();

    gateway.post("/api/v1/triggers/job/resume", "");
    tick(timers, 2);
    assertThat(inputs(gateway)).containsExactly("a.csv");
    timers.advance(Duration.ofMinutes(1));
    tick(timers, 1);
    assertThat(inputs(gateway)).containsExactly("a.csv", "2030-01-01T00:06:00Z");
  }

  @Test
  void aTriggerIsFiredByHandEvenWhilePaused() throws IOException {
    write(
        "flows/job.yaml",
        "triggers: [{ type: cron, schedule: '@daily', input: { $expr: event.type } }, { type: file, glob: '*.csv', input: { $expr: event.path } }]\noutput: 1");
    TestGateway gateway = serve(new ManualTimers(), "");
    gateway.post("/api/v1/triggers/job/pause?index=1", "");
    assertThat(json(gateway.get("/api/v1/triggers")).findValuesAsText("paused"))
        .containsExactly("false", "true");
    assertThat(gateway.post("/api/v1/triggers/job/fire", "").statusCode()).isEqualTo(202);
    assertThat(gateway.post("/api/v1/triggers/job/fire?index=1", "{}").body())
        .contains("the file's `path`");
    gateway.post("/api/v1/triggers/job/fire?index=1", "{\"event\":{\"path\":\"b.csv\"}}");
    assertThat(inputs(gateway)).containsExactlyInAnyOrder("cron", "b.csv");
    assertThat(gateway.post("/api/v1/triggers/job/fire?index=2", "").statusCode()).isEqualTo(404);
    assertThat(gateway.post("/api/v1/triggers/jobb/pause", "").body())
        .contains("no flow `jobb`", "`job`");
  }
}
