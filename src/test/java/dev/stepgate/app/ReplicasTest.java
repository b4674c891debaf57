package dev.stepgate.app;

import static dev.stepgate.testing.TestGateway.json;
import static dev.stepgate.testing.TestGateway.oneStep;
import static org.assertj.core.api.Assertions.assertThat;

import dev.stepgate.testing.Await;
import dev.stepgate.testing.CuttableRelay;
import dev.stepgate.testing.Exchange;
import dev.stepgate.testing.Opened;
import dev.stepgate.testing.Postgres;
import dev.stepgate.testing.TestGateway;
import dev.stepgate.testing.WireWorker;
import java.io.IOException;
import java.net.URI;
import java.net.http.HttpResponse;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Several Stepgates on one real PostgreSQL. */
class ReplicasTest {
  private static final String EAGER = "recovery: { checkIntervalSecs: 50ms }";
  private static final String TWO_STEPS =
      """
    {"steps": [{"id": "a", "component": "/w/x", "input": 1}, {"id": "b", "component": "/w/x", "input": {"$step": "a"}}],
     "output": [{"$step": "a"}, {"$step": "b"}]}""";

  @RegisterExtension final Opened opened = new Opened();
  private final WireWorker worker = opened.worker();
  private final String database = Postgres.newDatabase();

  private TestGateway replica(String url, String more) {
    return opened.gateway(
        TestGateway.pool(TestGateway.urls(worker))
            + "storageConfig: { type: postgresql, databaseUrl: '"
            + url
            + "' }\n"
            + more);
  }

  private static HttpResponse<String> submit(
      TestGateway gateway, String flowId, String... headers) {
    return gateway.post("/api/v1/runs", "{\"flowId\":\"" + flowId + "\",\"input\":[1]}", headers);
  }

  private static String start(TestGateway gateway) {
    return "/api/v1/runs/"
        + json(submit(gateway, gateway.storeFlow(oneStep("/w/x")))).get("runId").asText();
  }

  private static String outcome(TestGateway gateway, String run) {
    return json(gateway.get(run + "?wait=true")).get("status").asText()
        + " "
        + json(gateway.get(run + "/items")).at("/items/0/result/result");
  }

  @Test
  void anyReplicaWaitsOnStreamsAndCancelsAnyRunAndServesItsBlobs() {
    TestGateway owner = replica(database, "");
    TestGateway other = replica(database, "");
    String run = start(owner);
    Exchange call = worker.nextCall();
    CompletableFuture<HttpResponse<String>> events = other.send("GET", run + "/events", null);
    assertThat(
            json(other.get(
                    "/api/v1/blobs/"
                        + call.callback("blobs/put", "{\"data\":5}").get("blob_id").asText()))
                .get("data")
                .asInt())
        .isEqualTo(5);
    call.output("7");
    assertThat(outcome(other, run)).isEqualTo("completed 7");
    assertThat(Await.result(events).body()).contains("StepStarted", "RunCompleted");

    String doomed = start(owner);
    Exchange aborted = worker.nextCall();
    assertThat(json(other.post(doomed + "/cancel", "")).get("status").asText())
        .isEqualTo("cancelled");
    Await.result(aborted.hungUp);
  }

  @Test
  void anIdempotencyKeyAndTheBlobTokenHoldOnEveryReplica() {
    worker.echoing();
    String auth = "auth: { tokens: [{ name: t, token: some-secret, scopes: [run] }] }";
    List<TestGateway> replicas = List.of(replica(database, auth), replica(database, auth));
    String[] headers = {"Authorization", "Bearer some-secret", "Idempotency-Key", "once"};
    String flowId =
        json(replicas.get(0).post("/api/v1/flows", "{\"flow\":" + oneStep("/w/x") + "}", headers))
            .get("flowId")
            .asText();
    assertThat(
            replicas.parallelStream()
                .map(replica -> json(submit(replica, flowId, headers)).get("runId").asText())
                .distinct())
        .hasSize(1);
    String blobPath =
        URI.create(Await.next(worker.greetings).at("/capabilities/blobApiUrl").asText()).getPath();
    assertThat(replicas)
        .allSatisfy(
            replica ->
                assertThat(replica.post(blobPath, "{\"data\":1}").statusCode()).isEqualTo(200));
  }

  @Test
  void aReplicaThatIsCutOffLosesItsRunsAndCanWriteNothingAfterwards() throws IOException {
    CuttableRelay line = opened.keep(new CuttableRelay(URI.create(database).getPort()));
    String brief = "recovery: { leaseTtlSecs: 500ms, checkIntervalSecs: 50ms }";
    TestGateway lonely = replica(through(line), brief);
    String run = start(lonely);
    Exchange stale = worker.nextCall();
    TestGateway heir = replica(database, brief);
    line.cut(true);
    Exchange adopted = worker.nextCall();
    assertThat(adopted.attempt()).isEqualTo(2);
    line.cut(false);
    stale.output("\"stale\"");
    Await.until(() -> lonely.metric("stepgate_runs_active"), active -> active == 0);
    adopted.output("\"adopted\"");
    assertThat(List.of(outcome(heir, run), outcome(lonely, run)))
        .containsOnly("completed \"adopted\"");
  }

  @Test
  void whileTheDatabaseIsAwayNewRunsAreRefusedCallsWorkAndOpenRunsWait() throws IOException {
    CuttableRelay line = opened.keep(new CuttableRelay(URI.create(database).getPort()));
    TestGateway gateway = replica(through(line), "");
    String flowId = gateway.storeFlow(oneStep("/w/x"));
    String run = start(gateway);
    Exchange call = worker.nextCall();
    line.cut(true);
    call.output("\"kept\"");
    assertThat(submit(gateway, flowId).statusCode()).isEqualTo(503);
    worker.echoing();
    assertThat(gateway.call("/w/x", "3").at("/result/output").asInt()).isEqualTo(3);
    line.cut(false);
    assertThat(outcome(gateway, run)).isEqualTo("completed \"kept\"");
    assertThat(worker.callsSeen).hasValue(2);
  }

  @Test
  void anOutageShowsInTheMetrics() throws IOException {
    CuttableRelay line = opened.keep(new CuttableRelay(URI.create(database).getPort()));
    TestGateway gateway = replica(through(line), EAGER);
    String flowId = gateway.storeFlow(oneStep("/w/x"));
    assertThat(gateway.metric("stepgate_store_available")).isOne();

    line.cut(true);
    assertThat(submit(gateway, flowId).statusCode()).isEqualTo(503);
    assertThat(gateway.metric("stepgate_store_available")).isZero();
    assertThat(gateway.metric("stepgate_store_refusals_total", "unreachable")).isPositive();

    line.cut(false);
    Await.until(() -> gateway.metric("stepgate_store_available"), available -> available == 1);
  }

  @Test
  void connectionsThatWereMadeWhileTheServerWasReadOnlyAreNotKept() {
    TestGateway gateway = replica(database, EAGER);
    String flowId = gateway.storeFlow(oneStep("/w/x"));
    String alter =
        "ALTER DATABASE " + Postgres.nameOf(database) + " SET default_transaction_read_only = ";
    Postgres.execute(database, alter + "on");
    Postgres.execute(database, Postgres.END_SESSIONS);
    Await.until(() -> submit(gateway, flowId).body(), body -> body.contains("read-only"));
    assertThat(gateway.metric("stepgate_store_refusals_total", "readOnly")).isPositive();

    Postgres.execute(database, "BEGIN READ WRITE; " + alter + "off; COMMIT");

    Await.until(() -> submit(gateway, flowId).statusCode(), status -> status == 202);
  }

  @Test
  void aReplicaListensAgainOnceItHasConnectedAnew() {
    TestGateway owner = replica(database, "recovery: { checkIntervalSecs: 1h }");
    String run = start(owner);
    Exchange call = worker.nextCall();
    Postgres.execute(database, Postgres.END_SESSIONS);
    Await.until(() -> owner.get(run).statusCode(), status -> status == 200);

    // The owner does not poll, so only a notification can tell it.
    replica(database, "").post(run + "/cancel", "");

    Await.result(call.hungUp);
  }

  @ParameterizedTest
  @ValueSource(booleans = {false, true})
  void aRunGoesOnFromWhatTheDatabaseHasKeptOfIt(boolean isNoticedByReconnecting) {
    TestGateway gateway = replica(database, EAGER);
    String run =
        "/api/v1/runs/" + json(submit(gateway, gateway.storeFlow(TWO_STEPS))).get("runId").asText();
    Exchange first = worker.nextCall();
    takeSnapshot();
    first.output("\"lost\"");
    Exchange second = worker.nextCall();

    goBackToSnapshot();
    if (isNoticedByReconnecting) {
      Postgres.execute(database, Postgres.END_SESSIONS);
    } else {
      second.output("\"past the gap\"");
    }

    worker.nextCall().output("\"again\"");
    worker.nextCall().output("\"last\"");
    assertThat(outcome(gateway, run)).isEqualTo("completed [\"again\",\"last\"]");
  }

  @Test
  void aRunWhoseEndWasLostEndsAgainAndOneWhoseStartWasLostIsDropped() {
    TestGateway gateway = replica(database, "");
    String ended = start(gateway);
    Exchange call = worker.nextCall();
    takeSnapshot();
    call.output("1");
    assertThat(outcome(gateway, ended)).isEqualTo("completed 1");
    String unknown = start(gateway);
    Exchange orphan = worker.nextCall();

    goBackToSnapshot();
    Postgres.execute(database, Postgres.END_SESSIONS);

    Await.result(orphan.hungUp);
    worker.nextCall().output("2");
    assertThat(outcome(gateway, ended)).isEqualTo("completed 2");
    assertThat(gateway.get(unknown).statusCode()).isEqualTo(404);
  }

  private void takeSnapshot() {
    forRunTables("CREATE TABLE earlier_%1$s AS TABLE stepgate_%1$s;");
  }

  /** What a standby has that takes over without the commits since the snapshot. */
  private void goBackToSnapshot() {
    forRunTables("DELETE FROM stepgate_%1$s; INSERT INTO stepgate_%1$s TABLE earlier_%1$s;");
  }

  private void forRunTables(String statements) {
    Postgres.execute(
        database,
        Stream.of("trees", "runs", "journal")
            .map(statements::formatted)
            .collect(Collectors.joining("", "BEGIN;", "COMMIT")));
  }

  private String through(CuttableRelay line) {
    return database.replaceFirst(":\\d+/", ":" + line.port() + "/");
  }
}
