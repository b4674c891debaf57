package dev.stepgate.pull;

import static dev.stepgate.testing.TestGateway.json;
import static dev.stepgate.testing.TestGateway.oneStep;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import dev.stepgate.testing.Await;
import dev.stepgate.testing.GrpcClient;
import dev.stepgate.testing.WirePuller;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.List;
import java.util.zip.GZIPOutputStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** What ends a task besides its completion. */
class TaskLifeTest extends PullCase {

  @Test
  void aWhollySilentWorkerThatAnswersPingsIsAtWork() {
    start("", "");
    WirePuller worker = worker("a", ECHO);
    var call = gateway.begin("/w/echo", "1");
    JsonNode task = worker.claim();
    pass(40, worker);
    worker.output(task, "2");
    assertThat(output(call)).isEqualTo("2");
  }

  @Test
  void aTaskWithoutHeartbeatsIsLostWhileItsWorkerBeatsForAnother() {
    start("", "");
    WirePuller worker = worker("a", ECHO);
    var forgotten = gateway.begin("/w/echo", "1");
    worker.claim();
    var kept = gateway.begin("/w/echo", "2");
    JsonNode task = worker.claim();
    for (int second = 0; second < 8; second++) {
      worker.beat(task).answer();
      pass(1, worker);
    }
    worker.output(task, "3");
    assertThat(error(forgotten).at("/data/reason").asText()).isEqualTo("workerLost");
    assertThat(output(kept)).isEqualTo("3");
  }

  @Test
  void aSilentWorkerThatAnswersListingsHasDroppedItsTask() {
    start("", "");
    WirePuller worker = worker("a", ECHO);
    var call = gateway.begin("/w/echo", "1");
    worker.claim();
    for (int second = 0; second < 20; second++) {
      pass(1, worker);
      JsonNode probe = worker.stream.answers().poll();
      if (probe != null) {
        worker.complete(probe, "listComponents: {}").answer();
      }
    }
    assertThat(error(call).at("/data/reason").asText()).isEqualTo("workerLost");
  }

  @ParameterizedTest
  @ValueSource(booleans = {true, false})
  void aWorkerThatFreezesOrVanishesIsLost(boolean freezes) {
    start("", "");
    WirePuller worker = worker("a", ECHO);
    var call = gateway.begin("/w/echo", "1");
    worker.claim();
    if (freezes) {
      worker.client.freeze();
    } else {
      worker.close();
      gateway.awaitStates("leaving");
    }
    pass(10);
    assertThat(error(call).get("code").asInt()).isEqualTo(-32300);
    assertThat(error(call).get("message").asText()).contains("worker a@", "no heartbeat");
  }

  @Test
  void theStreamOfAFrozenWorkerIsClosed() {
    start("", "");
    worker("a", ECHO).client.freeze();
    var unused = gateway.begin("/w/echo", "1");
    gateway.awaitPool(pool -> pool.at("/instances/0/streams").asInt() == 1);
    pass(17);
    gateway.awaitStates();
  }

  @Test
  void aStepOnAReplicaWithoutAWorkerSaysSoAndTheReplicaIsReady() {
    start("queueTimeoutSecs: 3", "");
    var run = gateway.beginRun(oneStep("/w/echo"), "1", "Stepgate-Api", "0.11");
    awaitQueued(1);
    assertThat(gateway.get("/readyz").statusCode()).isEqualTo(200);
    assertThat(output(gateway.begin("/noop", "5"))).isEqualTo("5");
    pass(3);
    assertThat(error(run).at("/data/cause").asText())
        .contains("queueTimeoutSecs (3)", "no worker pulls from the queue `jobs` at this replica");
    String id = json(gateway.get("/api/v1/runs")).at("/runs/0/runId").asText();
    JsonNode item =
        json(gateway.get("/api/v1/runs/" + id + "/items", "Stepgate-Api", "0.13")).at("/results/0");
    assertThat(item.get("errorCode").asInt()).isEqualTo(1);
    assertThat(item.get("errorMessage").asText()).contains("at this replica");
  }

  @Test
  void theQueueTimeoutRunsNotWhileAWorkerIsBusyButWhileAllItsTasksWaitForSubflows() {
    start("queueTimeoutSecs: 3", "");
    WirePuller worker = worker("a", ECHO);
    var parent = gateway.beginRun(oneStep("/w/echo"), "1");
    JsonNode task = worker.claim();
    String flow = gateway.storeFlow(oneStep("/w/echo"));
    JsonNode child =
        worker
            .client
            .call(
                "OrchestratorService/SubmitRun",
                "{rootRunId: %s, runRequest: {flowId: '%s', input: [2]}}"
                    .formatted(task.at("/context/rootRunId"), flow))
            .answer();
    worker.stream.next();
    pass(6, worker);
    assertThat(
            json(gateway.get("/api/v1/runs/" + child.get("runId").asText())).get("status").asText())
        .isEqualTo("running");
    assertThat(child.get("parentRunId")).isEqualTo(task.at("/execute/observability/runId"));

    GrpcClient.Call wait =
        worker.client.call(
            "OrchestratorService/GetRun",
            "{rootRunId: %s, runId: %s, wait: true, includeResults: true}"
                .formatted(task.at("/context/rootRunId"), child.get("runId")));
    worker.catchUp();
    pass(4, worker);
    assertThat(wait.answer().at("/results/0/errorMessage").asText())
        .contains("waits for a subflow");
    worker.output(task, "3");
    assertThat(Await.result(parent).get("result").asInt()).isEqualTo(3);
  }

  @Test
  void theExecutionTimeoutCountsFromTheClaim() {
    start("executionTimeoutSecs: 2", "");
    WirePuller worker = worker("a", ECHO);
    var call = gateway.begin("/w/echo", "1");
    JsonNode task = worker.stream.next();
    pass(3, worker);
    worker.beat(task).answer();
    pass(1, worker);
    worker.beat(task).answer();
    pass(1, worker);
    assertThat(error(call).get("message").asText()).contains("executionTimeoutSecs (2)");
    assertThat(worker.beat(task).end().status()).isEqualTo("NOT_FOUND");
  }

  @Test
  void cancellingARunEndsItsTask() {
    start("", "");
    WirePuller worker = worker("a", ECHO);
    var unused = gateway.beginRun(oneStep("/w/echo"), "1");
    JsonNode task = worker.claim();
    assertThat(
            gateway
                .post(
                    "/api/v1/runs/" + task.at("/execute/observability/runId").asText() + "/cancel",
                    null)
                .statusCode())
        .isEqualTo(200);
    Await.until(() -> worker.beat(task).end().status(), "NOT_FOUND"::equals);
    gateway.awaitPool(pool -> pool.at("/instances/0/streams").asInt() == 0);
  }

  @Test
  void garbageIsRefusedAndHarmsNoTask() {
    start("", "");
    WirePuller worker = worker("a", ECHO);
    var call = gateway.begin("/w/echo", "1");
    JsonNode task = worker.claim();
    String complete = "OrchestratorService/CompleteTask";
    for (byte[] body :
        List.of(
            new byte[0],
            new byte[] {0, 0, 0, 0, 9, 1},
            new byte[10],
            GrpcClient.framed(new byte[] {10, 99, 1}),
            GrpcClient.framed(new byte[] {8, 1}),
            GrpcClient.framed(new byte[] {10, 1, -1}))) {
      assertThat(worker.client.send(complete, body).end().status())
          .as(Arrays.toString(body))
          .isEqualTo("INVALID_ARGUMENT");
    }
    assertThat(worker.client.send(complete, new byte[] {1, 0, 0, 0, 0}).end().message())
        .contains("compressed");
    assertThat(worker.client.send("OrchestratorService/Other", new byte[5]).end().status())
        .isEqualTo("UNIMPLEMENTED");
    assertThat(worker.complete(task, "runId: 'x'").end().status()).isEqualTo("INVALID_ARGUMENT");
    assertThat(worker.complete(task, "listComponents: {}").end().status())
        .isEqualTo("INVALID_ARGUMENT");

    GrpcClient.Call second = worker.client.call("TasksService/PullTasks", "{queueName: 'jobs'}");
    assertThat(
            worker
                .complete(
                    second.next(),
                    "listComponents: {components: [{componentId: 'x', inputSchema: 'no'}]}")
                .end()
                .message())
        .contains("inputSchema of `x`");
    gateway.awaitStates("ready", "down");
    worker.output(task, "2");
    assertThat(output(call)).isEqualTo("2");
  }

  @Test
  void aCompressedMessageIsReadWithinTheLimit() throws IOException {
    start("", "limits: { maxMessageBytes: 1MiB }");
    WirePuller worker = worker("a", ECHO);
    var call = gateway.begin("/w/echo", "1");
    byte[] id = worker.claim().get("taskId").asText().getBytes(UTF_8);
    // Field 1 is the task's id, and field 2 a response whose output is true.
    byte[] completion =
        ByteBuffer.allocate(id.length + 8)
            .put(new byte[] {10, (byte) id.length})
            .put(id)
            .put(new byte[] {18, 4, 10, 2, 32, 1})
            .array();

    assertThat(sendPacked(worker, gzip(new byte[2 << 20]))).isEqualTo("RESOURCE_EXHAUSTED");
    assertThat(sendPacked(worker, completion)).isEqualTo("INVALID_ARGUMENT");
    assertThat(sendPacked(worker, gzip(completion))).isEqualTo("OK");
    assertThat(output(call)).isEqualTo("true");
  }

  private static byte[] gzip(byte[] plain) throws IOException {
    ByteArrayOutputStream packed = new ByteArrayOutputStream();
    try (GZIPOutputStream out = new GZIPOutputStream(packed)) {
      out.write(plain);
    }
    return packed.toByteArray();
  }

  private static String sendPacked(WirePuller worker, byte[] message) {
    byte[] body = GrpcClient.framed(message);
    body[0] = 1;
    return worker
        .client
        .send("OrchestratorService/CompleteTask", body, "grpc-encoding", "gzip")
        .end()
        .status();
  }

  @Test
  void aResultIsReadUpToTheLimitAndOneBeyondItFailsItsTaskAtOnce() {
    start("", "limits: { maxMessageBytes: 5MiB, maxDepth: 20 }");
    WirePuller worker = worker("a", ECHO);
    var run = gateway.beginRun(oneStep("/w/echo"), "1");
    worker.output(worker.claim(), "'" + "x".repeat(4_500_000) + "'");
    assertThat(Await.result(run).get("result").asText()).hasSize(4_500_000);

    for (String result :
        List.of("'" + "x".repeat(6 << 20) + "'", "[".repeat(21) + "]".repeat(21))) {
      var call = gateway.begin("/w/echo", "1");
      assertThat(
              worker.complete(worker.claim(), "response: {output: " + result + "}").end().status())
          .isEqualTo("RESOURCE_EXHAUSTED");
      assertThat(error(call).get("code").asInt()).isEqualTo(-32210);
    }
    worker.close();
    for (String pool : List.of("replies", "reads", "requests")) {
      Await.until(
          () -> gateway.metric("stepgate_memory_pool_used_bytes", "pool=\"" + pool + "\""),
          used -> used == 0);
    }
  }
}
