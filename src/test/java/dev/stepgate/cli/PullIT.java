package dev.stepgate.cli;

import static dev.stepgate.testing.TestGateway.json;
import static dev.stepgate.testing.TestGateway.oneStep;
import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import dev.stepgate.testing.Await;
import dev.stepgate.testing.GrpcClient;
import dev.stepgate.testing.Opened;
import dev.stepgate.testing.Programs;
import dev.stepgate.testing.SampleWorker;
import dev.stepgate.testing.TestGateway;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.concurrent.TimeUnit;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.io.TempDir;

/** A server process with workers that pull. */
class PullIT {
  @RegisterExtension final Opened opened = new Opened();
  @TempDir Path folder;
  private Process server;
  private int port;

  private void start(String javaOptions) throws IOException {
    ProcessBuilder builder =
        Programs.serve(folder.resolve("config.yml")).redirectError(ProcessBuilder.Redirect.DISCARD);
    builder.environment().put("STEPGATE_JAVA_OPTS", javaOptions);
    Process started = builder.start();
    opened.keep(() -> kill(started));
    server = started;
    port = Programs.portOf(server);
  }

  private static void kill(Process process) throws InterruptedException {
    List<ProcessHandle> workers = process.descendants().toList();
    process.destroyForcibly().waitFor();
    workers.forEach(ProcessHandle::destroyForcibly);
  }

  private JsonNode send(String path, String body) {
    return json(
        Await.result(
            TestGateway.sendTo(
                body == null ? "GET" : "POST",
                "http://127.0.0.1:" + port + "/api/v1" + path,
                body)));
  }

  private JsonNode run(String component, String input, boolean waits) {
    return send(
        "/runs",
        "{\"flowId\":%s,\"input\":[%s],\"wait\":%s}"
            .formatted(
                send("/flows", "{\"flow\":" + oneStep(component) + "}").get("flowId"),
                input,
                waits));
  }

  /**
   * Starts a run whose first attempt never ends, and returns its path once a worker has written
   * {@code mark}.
   */
  private String hold(Path mark) {
    String id = run("/w/hold", "{\"value\":\"" + mark + "\"}", false).at("/summary/runId").asText();
    Await.until(
        () -> send("/runs/" + id, null).has("summary") && mark.toFile().length() > 0,
        written -> written);
    return "/runs/" + id;
  }

  @Test
  @Tag("python")
  void killingTheWorkerOrTheServerInMidTaskLosesNoRun() throws Exception {
    Files.writeString(
        folder.resolve("config.yml"),
        """
        plugins: { w: { type: grpc, queueName: jobs, %s } }
        routes: { /w: [{ plugin: w }] }
        retry: { backoff: { type: constant, delayMs: 1 } }
        storageConfig: { type: sqlite, databaseUrl: 'sqlite:%s' }
        """
            .formatted(SampleWorker.pullingKeys("0.13.0"), folder.resolve("runs.db")));
    start("-XX:TieredStopAtLevel=1");
    String first = hold(folder.resolve("first"));
    ProcessHandle.of(Long.parseLong(Files.readString(folder.resolve("first")).strip()))
        .orElseThrow()
        .destroyForcibly();
    assertThat(send(first + "?wait=true", null).at("/steps/0/output/value").asInt()).isEqualTo(2);

    String second = hold(folder.resolve("second"));
    kill(server);
    start("-XX:TieredStopAtLevel=1");
    assertThat(send(second + "?wait=true", null).at("/steps/0/output/value").asInt()).isEqualTo(2);

    List<ProcessHandle> workers = server.descendants().toList();
    server.destroy();
    assertThat(server.waitFor(Await.TIMEOUT.toSeconds(), TimeUnit.SECONDS)).isTrue();
    assertThat(workers).isNotEmpty().noneMatch(worker -> Programs.isRunning(worker.pid()));
  }

  @Test
  void noClassOfGrpcOrProtobufIsLoadedBeforeTheFirstGrpcCall() throws IOException {
    Files.writeString(
        folder.resolve("config.yml"),
        "plugins: { b: { type: builtin } }\nroutes: { /: [{ plugin: b }] }");
    Path loaded = folder.resolve("classes.log");
    start("-XX:TieredStopAtLevel=1 -Xlog:class+load:file=" + loaded);
    assertThat(run("/noop", "1", true).at("/results/0/result/result").asInt()).isEqualTo(1);
    // Vert.x runs the service provider in gRPC's jar, which only registers one key.
    assertThat(
            Files.readAllLines(loaded).stream()
                .map(line -> line.split(" ", 3)[1])
                .filter(name -> name.matches("(io.vertx.grpc|com.google.protobuf)\\..*")))
        .isSubsetOf(
            "io.vertx.grpc.common.impl.GrpcRequestLocalRegistration",
            "io.vertx.grpc.common.GrpcLocal");

    opened.keep(new GrpcClient(port)).call("HealthService/HealthCheck", "{}").answer();
    assertThat(Files.readString(loaded))
        .contains(" io.vertx.grpc.server.", " com.google.protobuf.");
  }
}
