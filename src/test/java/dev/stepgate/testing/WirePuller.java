package dev.stepgate.testing;

import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;

/** A worker that pulls, and whose every request a test decides. */
public final class WirePuller implements AutoCloseable {
  public final GrpcClient client;
  public final GrpcClient.Call stream;
  private final String id;

  /** Connects, and answers the listing task with these components, given as JSON. */
  public WirePuller(int port, String queue, String id, String components) {
    this.id = id;
    this.client = new GrpcClient(port);
    this.stream =
        client.call(
            "TasksService/PullTasks", "{queueName: '%s', workerId: '%s'}".formatted(queue, id));
    JsonNode listing = stream.next();
    assertThat(listing.has("listComponents")).isTrue();
    complete(listing, "listComponents: {components: [" + components + "]}").answer();
  }

  public GrpcClient.Call beat(JsonNode task) {
    return client.call(
        "OrchestratorService/TaskHeartbeat",
        "{taskId: %s, workerId: '%s'}".formatted(task.get("taskId"), id));
  }

  /** Takes the next task, and claims it. */
  public JsonNode claim() {
    JsonNode task = stream.next();
    assertThat(beat(task).answer().path("status").asInt()).isEqualTo(1);
    return task;
  }

  public GrpcClient.Call complete(JsonNode task, String result) {
    return client.call(
        "OrchestratorService/CompleteTask", "{taskId: " + task.get("taskId") + ", " + result + "}");
  }

  public void output(JsonNode task, String json) {
    complete(task, "response: {output: " + json + "}").answer();
  }

  /** A round trip on its connection, after which it has all that was written to it before. */
  public void catchUp() {
    client.call("HealthService/HealthCheck", "{}").end();
  }

  @Override
  public void close() {
    client.close();
  }
}
