package dev.stepgate.cli;

import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import dev.stepgate.app.Stepgate;
import dev.stepgate.testing.Await;
import dev.stepgate.testing.Exchange;
import dev.stepgate.testing.Postgres;
import dev.stepgate.testing.ReleasedStores;
import dev.stepgate.testing.TestGateway;
import java.io.IOException;
import java.net.http.HttpResponse;
import java.nio.file.Path;
import java.sql.SQLException;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class RekeyTest extends StoreCase {
  private static final String KEY = "STEPGATE_SECRET_KEY";
  private static final String PREVIOUS = "STEPGATE_SECRET_KEY_PREVIOUS";
  private static final String NEW_KEY = "B".repeat(42) + "A=";
  private static final Map<String, String> OLD = Map.of(KEY, ReleasedStores.KEY);
  private static final Map<String, String> NEW = Map.of(KEY, NEW_KEY);
  private static final Map<String, String> BOTH =
      Map.of(KEY, NEW_KEY, PREVIOUS, "C".repeat(42) + "A=, " + ReleasedStores.KEY);
  private static final Path FLOWS = Path.of("src/test/resources/format-3-flows");
  private static final String SECRET = "the fixture's secret";

  /** One subflow after another, under a step that a restart attempts again. */
  private static final String NESTED =
      """
      {"schemas":{"properties":{"variables":{"properties":{"key":{"type":"string","is_secret":true}}}}},
       "steps":[{"id":"loop","component":"/builtin/iterate","input":{"flow":{"$literal":%s},"initial_input":{"$variable":"key"}}}],
       "output":{"$step":"loop","path":"result"}}"""
          .formatted(TestGateway.oneStep("/w/round"));

  @Test
  void aStoreOfFormat3SurvivesMigrationARotationAndACopyToPostgres() throws Exception {
    String url = released(3, "sqlite");
    assertThat(rekeyed(url)).contains(": 3. Left as they were: 0.");
    assertThat(contents(url).get("stepgate_format")).contains("4|");

    TestGateway gateway = serve(copied(url), NEW, FLOWS);

    for (String input : List.of("first", "second")) {
      String run = openGate(gateway);
      gateway.post("/api/v1/runs/" + run + "/steps/gate/answer", "{\"value\":\"yes\"}");
      assertThat(resultOf(gateway, run).toString()).contains("yes", input);
    }
  }

  @ParameterizedTest
  @ValueSource(strings = {"only read", "rekey, then copy", "copy, then rekey"})
  void aReleasedRunRejoinsItsSubflowAndReadsItsBlob(String how) throws IOException {
    String url = released(1, "sqlite");
    if (how.equals("rekey, then copy")) {
      rekeyed(url);
      url = copied(url);
    } else if (how.equals("copy, then rekey")) {
      url = copied(url);
      rekeyed(url);
    }
    TestGateway gateway = serve(url, how.equals("only read") ? BOTH : NEW);

    Exchange resumed = worker.nextCall();
    assertThat(resumed.params().get("step_id").asText() + resumed.attempt()).isEqualTo("inner2");
    assertThat(gateway.get("/api/v1/blobs/" + resumed.params().get("input").asText()).body())
        .contains(SECRET);
    resumed.output("\"resumed\"");
    assertThat(resultOf(gateway, runNamed(gateway, "open")))
        .hasToString("[\"" + SECRET + "\",\"resumed\"]");
    assertThat(TestGateway.json(gateway.get("/api/v1/runs")).get("runs")).hasSize(3);
  }

  @ParameterizedTest
  @ValueSource(booleans = {false, true})
  void noSubflowRunsAgainAfterTheKeyHasChanged(boolean isRewritten) throws IOException {
    String url = newStore("sqlite");
    TestGateway before = serve(url, OLD);
    String run = start(before, NESTED);
    worker.nextCall().output("{\"next\":\"second round\"}");
    worker.nextCall();
    before.close();
    if (isRewritten) {
      rekeyed(url);
    }

    TestGateway after = serve(url, isRewritten ? NEW : BOTH);

    Exchange call = worker.nextCall();
    assertThat(call.params().get("input").asText() + call.attempt()).isEqualTo("second round2");
    call.output("{\"result\":\"done\"}");
    assertThat(resultOf(after, run).asText()).isEqualTo("done");
    assertThat(TestGateway.json(after.get("/api/v1/runs")).get("runs")).hasSize(3);
  }

  @Test
  void replicasGoOnWhileItRunsAndGatesAndQueuesAreRewrittenToo() throws Exception {
    String url = released(3, "postgresql");
    TestGateway old = serve(url, OLD, FLOWS);
    String run = openGate(old);
    old.close();
    TestGateway running = serve(url, BOTH, FLOWS);

    rekeyed(url);
    assertThat(rekeyed(url)).contains(": 0. Left as they were: 0.");

    TestGateway withoutTheOldKey = serve(url, NEW, FLOWS);
    assertThat(openGate(withoutTheOldKey)).isEqualTo(run);
    withoutTheOldKey.post("/api/v1/runs/" + run + "/steps/gate/answer", "{\"value\":\"yes\"}");
    assertThat(resultOf(running, run).toString()).contains("first");
    assertThat(withoutTheOldKey.get("/api/v1/runs/" + openGate(running) + "/items").statusCode())
        .isEqualTo(200);
  }

  @ParameterizedTest
  @CsvSource({"false, false", "false, true", "true, false", "true, true"})
  void blobsAndFlowsAreRewrittenWhereverTheyAre(boolean inFiles, boolean encryptsAll)
      throws IOException {
    String config =
        TestGateway.pool(TestGateway.urls(worker))
            + "storageConfig: { metadata: { type: sqlite, databaseUrl: '%s' }, encryptBlobs: %s%s }"
                .formatted(
                    newStore("sqlite"),
                    encryptsAll,
                    inFiles ? ", blobs: { type: filesystem, directory: '" + folder + "' }" : "");
    TestGateway before = opened.keep(TestGateway.start(config, Stepgate.Environment.of(OLD)));
    String run = start(before, NESTED);
    Exchange call = worker.nextCall();
    String blob =
        call.callback("blobs/put", "{\"data\":\"hunter2\",\"blob_type\":\"data\"}")
            .get("blob_id")
            .asText();
    call.output("{\"result\":1}");
    resultOf(before, run);
    String flow = before.storeFlow(NESTED);
    before.close();

    Shell shell = new Shell(folder).with("stepflow-config.yml", config);
    shell.environment.putAll(NEW);
    assertThat(shell.run("store rekey").err()).contains("blob " + blob);
    shell.environment.putAll(BOTH);
    assertThat(shell.run("store rekey").status()).isZero();
    assertThat(shell.run("store rekey").out()).contains(": 0. Left as they were: 0.");

    TestGateway after = opened.keep(TestGateway.start(config, Stepgate.Environment.of(NEW)));
    assertThat(after.get("/api/v1/blobs/" + blob).body()).contains("hunter2");
    assertThat(after.get("/api/v1/flows/" + flow).body()).contains("/builtin/iterate");
  }

  @Test
  void aRunWhoseKeyIsMissingGets400WithTheVariableToSet() throws IOException {
    String url = newStore("sqlite");
    TestGateway before = serve(url, OLD);
    String run = start(before, NESTED);
    worker.nextCall().error(-32100, "no");
    before.get("/api/v1/runs/" + run + "?wait=true");
    before.close();

    TestGateway gateway = serve(url, NEW);

    for (String part : List.of("/items", "/events", "/steps", "/flow")) {
      HttpResponse<String> answer = gateway.get("/api/v1/runs/" + run + part);
      assertThat(answer.statusCode() + answer.body()).as(part).startsWith("400").contains(PREVIOUS);
    }
    HttpResponse<String> resumed = gateway.post("/api/v1/runs/" + run + "/resume", "{}");
    assertThat(resumed.statusCode() + resumed.body()).startsWith("409").contains(PREVIOUS);
    assertThat(
            gateway
                .rpc("runs/get", "{\"runId\":\"" + run + "\",\"includeResults\":true}")
                .at("/error/data/reason")
                .asText())
        .isEqualTo("noSecretKey");
    assertThat(gateway.get("/api/v1/runs?fields=runId,items.result").body()).contains(run);
  }

  @Test
  void whatAMissingKeySealedIsLeftAndNamed() throws Exception {
    String url = released(1, "sqlite");
    Map<String, List<String>> before = contents(url);

    Shell.Ran ran = rekey(url, NEW);

    assertThat(ran.status()).isEqualTo(1);
    assertThat(ran.err()).contains("run 01a28792-74a7", "blob e3989377", "list it in " + PREVIOUS);
    for (String table : List.of("stepgate_journal", "stepgate_blob_contents")) {
      assertThat(contents(url).get(table)).isEqualTo(before.get(table));
    }
  }

  @Test
  void aSubflowWhoseKeyCannotBeMadeAgainKeepsItsEntry() throws IOException {
    String url = released(1, "sqlite");
    Postgres.execute(url, "UPDATE stepgate_runs SET request_key = 'other' WHERE depth = 1");

    for (int time = 0; time < 2; time++) {
      Shell.Ran ran = rekey(url, BOTH);
      assertThat(ran.status() + ran.out()).startsWith("1").contains("Left as they were: 1.");
      assertThat(ran.err()).contains("until the run 01a28792-74a7");
    }
  }

  @Test
  void anAnswerThatWaitsForItsRunsOwnerIsRewritten() throws Exception {
    String url = released(3, "sqlite");
    Postgres.execute(
        url,
        "INSERT INTO stepgate_mail SELECT root, sequence, root, content FROM stepgate_journal LIMIT 1");
    List<String> before = contents(url).get("stepgate_mail");

    rekeyed(url);

    assertThat(contents(url).get("stepgate_mail")).hasSize(1).isNotEqualTo(before);
    assertThat(rekey(url, NEW).status()).isZero();
  }

  @Test
  void itGoesOnWhereItWasInterrupted() throws IOException, SQLException {
    String url = released(1, "sqlite");
    Postgres.execute(
        url,
        "CREATE TRIGGER full BEFORE UPDATE ON stepgate_blob_contents BEGIN SELECT RAISE(ABORT, 'no room'); END");
    assertThat(rekey(url, BOTH).err()).contains("no room");
    List<String> journal = contents(url).get("stepgate_journal");
    Postgres.execute(url, "DROP TRIGGER full");

    assertThat(rekeyed(url)).contains(": 1. Left as they were: 0.");
    assertThat(contents(url).get("stepgate_journal")).isEqualTo(journal);
  }

  @Test
  void mistakesAreRefusedBeforeAnythingIsWritten() throws IOException {
    assertThat(rekey(newStore("sqlite"), Map.of()).err()).contains("does not exist");
    assertThat(folder).isDirectoryNotContaining("glob:**.db*");
    assertThat(rekey(released(3, "postgresql"), Map.of()).err()).contains("set " + KEY);
    String url = released(3, "sqlite");
    assertThat(rekey(url, Map.of(KEY, NEW_KEY, PREVIOUS, NEW_KEY + ",hunter2")).err())
        .contains("key 2 of " + PREVIOUS)
        .doesNotContain("hunter2", NEW_KEY);
    serve(url, OLD);
    assertThat(rekey(url, BOTH).err()).contains("is in use");
  }

  private Shell.Ran rekey(String url, Map<String, String> environment) throws IOException {
    Shell shell = new Shell(folder).with("stepflow-config.yml", ReleasedStores.config(url, worker));
    shell.environment.putAll(environment);
    return shell.run("store rekey");
  }

  private String rekeyed(String url) throws IOException {
    Shell.Ran ran = rekey(url, BOTH);
    assertThat(ran.status()).as(ran.err()).isZero();
    return ran.out();
  }

  private static String start(TestGateway gateway, String flow) {
    String request =
        "{\"flowId\":\"%s\",\"input\":[1],\"variables\":{\"key\":\"hunter2\"},\"wait\":false}";
    return TestGateway.json(
            gateway.post("/api/v1/runs", request.formatted(gateway.storeFlow(flow))))
        .get("runId")
        .asText();
  }

  private static String runNamed(TestGateway gateway, String flow) {
    return TestGateway.json(gateway.get("/api/v1/runs?flowName=" + flow))
        .at("/runs/0/runId")
        .asText();
  }

  private static String openGate(TestGateway gateway) {
    return Await.until(
        () -> TestGateway.json(gateway.get("/api/v1/gates")).at("/gates/0/runId").asText(),
        run -> !run.isEmpty());
  }

  private static JsonNode resultOf(TestGateway gateway, String run) {
    gateway.get("/api/v1/runs/" + run + "?wait=true");
    return TestGateway.json(gateway.get("/api/v1/runs/" + run + "/items"))
        .at("/items/0/result/result");
  }
}
