package dev.stepgate.pull;

import static dev.stepgate.testing.TestGateway.json;
import static dev.stepgate.testing.TestGateway.oneStep;
import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import dev.stepgate.testing.Await;
import dev.stepgate.testing.Opened;
import dev.stepgate.testing.Postgres;
import dev.stepgate.testing.TestGateway;
import dev.stepgate.testing.WirePuller;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

/** Two replicas on one PostgreSQL, each of which serves the workers that are connected to it. */
class PullReplicasTest {
  @RegisterExtension final Opened opened = new Opened();
  private final String database = Postgres.newDatabase();

  private TestGateway replica(int queueTimeoutSecs) {
    return opened.gateway(
        """
        server: { port: 0, threads: 1, api: '0.11' }
        plugins: { w: { type: grpc, queueName: jobs, queueTimeoutSecs: %d } }
        routes: { /w: [{ plugin: w }] }
        retry: { transportMaxRetries: 0 }
        recovery: { checkIntervalSecs: 50ms }
        storageConfig: { type: postgresql, databaseUrl: '%s' }
        """
            .formatted(queueTimeoutSecs, database));
  }

  private WirePuller workerAt(TestGateway replica) {
    WirePuller worker =
        opened.keep(new WirePuller(replica.stepgate.port(), "jobs", "a", PullCase.ECHO));
    replica.awaitStates("ready");
    return worker;
  }

  @Test
  void aReplicaWithoutAWorkerIsReadyAndItsStepsSayWhatIsMissing() {
    TestGateway served = replica(60);
    TestGateway bare = replica(1);
    WirePuller worker = workerAt(served);

    assertThat(bare.get("/readyz").statusCode()).isEqualTo(200);
    assertThat(
            Await.result(bare.beginRun(oneStep("/w/echo"), "1")).at("/error/data/cause").asText())
        .contains("no worker pulls from the queue `jobs` at this replica");
    worker.catchUp();
    assertThat(worker.stream.answers()).isEmpty();
  }

  @Test
  void aTaskBelongsToItsReplicaAndARunMovesToTheWorkersOfTheNext() {
    TestGateway first = replica(60);
    TestGateway second = replica(60);
    WirePuller near = workerAt(first);
    WirePuller far = workerAt(second);
    String request = "{\"flowId\":\"" + first.storeFlow(oneStep("/w/echo")) + "\",\"input\":[1]}";
    String run = "/api/v1/runs/" + json(first.post("/api/v1/runs", request)).get("runId").asText();
    JsonNode task = near.claim();

    assertThat(task.at("/context/orchestratorServiceUrl").asText())
        .endsWith(":" + first.stepgate.port());
    assertThat(far.complete(task, "response: {output: 'stolen'}").end().message())
        .contains("another replica");

    first.close();
    JsonNode again = far.claim();
    assertThat(again.at("/execute/attempt").asInt()).isEqualTo(2);
    far.output(again, "2");
    assertThat(json(second.get(run + "?wait=true")).get("status").asText()).isEqualTo("completed");
    assertThat(json(second.get(run + "/items")).at("/items/0/result/result").asInt()).isEqualTo(2);
  }
}
