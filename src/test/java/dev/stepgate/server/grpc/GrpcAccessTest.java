package dev.stepgate.server.grpc;

import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import dev.stepgate.testing.Await;
import dev.stepgate.testing.GrpcClient;
import dev.stepgate.testing.Opened;
import dev.stepgate.testing.TeamClient;
import dev.stepgate.testing.TestGateway;
import dev.stepgate.testing.WirePuller;
import java.io.IOException;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.util.List;
import java.util.Map;
import java.util.function.BiFunction;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

/** Who may call which gRPC method, and where. */
class GrpcAccessTest {
  private static final String AUTH =
      """
      auth:
        tokens:
          - { name: reader, token: read-0123456789abcdef, scopes: [read] }
          - { name: runner, token: run-0123456789abcdef, scopes: [run] }
          - { name: admin, token: admin-0123456789abcdef, scopes: [admin] }
      """;
  private static final Map<String, String> SCOPES =
      Map.of(
          "CreateRun",
          "run",
          "CancelRun",
          "run",
          "StoreFlow",
          "run",
          "DeleteRun",
          "admin",
          "DeleteFlow",
          "admin");
  private static final List<String> WEAKEST_FIRST = List.of("read", "run", "admin");

  @RegisterExtension final Opened opened = new Opened();

  private static String config(String server) {
    return "plugins: { w: { type: grpc, queueName: jobs } }\nroutes: { /w: [{ plugin: w }] }\nserver: { port: 0, "
        + server
        + " }\n";
  }

  private static String[] bearer(String scope) {
    return new String[] {"authorization", "Bearer " + scope + "-0123456789abcdef"};
  }

  private static boolean isForWorkers(String method) {
    return method.matches("(Tasks|Orchestrator|Blob)Service/.*");
  }

  @Test
  void withAuthTheMainPortServesNoWorkerAndEachClientMethodNeedsItsScope() {
    GrpcClient client =
        opened.keep(new GrpcClient(opened.gateway(config("") + AUTH).stepgate.port()));
    for (String method : GrpcClient.methodNames()) {
      String anonymous = client.call(method, "{}").end().status();
      if (isForWorkers(method)) {
        assertThat(List.of(anonymous, client.call(method, "{}", bearer("admin")).end().status()))
            .as(method)
            .containsOnly("PERMISSION_DENIED");
      } else if (method.startsWith("Health")) {
        assertThat(anonymous).isEqualTo("OK");
      } else {
        assertThat(anonymous).as(method).isEqualTo("UNAUTHENTICATED");
        int needed =
            WEAKEST_FIRST.indexOf(SCOPES.getOrDefault(method.replaceFirst(".*/", ""), "read"));
        for (String scope : WEAKEST_FIRST) {
          assertThat(client.call(method, "{}", bearer(scope)).end().status())
              .as("%s with %s", method, scope)
              .matches(
                  WEAKEST_FIRST.indexOf(scope) < needed
                      ? "PERMISSION_DENIED"
                      : "OK|INVALID_ARGUMENT|NOT_FOUND");
        }
      }
    }
  }

  private static int freePort() throws IOException {
    try (ServerSocket free = new ServerSocket(0, 1, InetAddress.getLoopbackAddress())) {
      return free.getLocalPort();
    }
  }

  @Test
  void aWorkerReadsATeamsRunOnlyForATaskThatMaySeeIt() throws IOException {
    int port = freePort();
    TestGateway gateway =
        opened.gateway(
            config("api: '0.11', workers: { port: " + port + " }")
                + """
                auth:
                  tokens:
                    - { name: a, token: red, scopes: [run, call], team: red }
                    - { name: b, token: blue, scopes: [run, call], team: blue }
                    - { name: c, token: operator, scopes: [run] }
                """);
    WirePuller worker =
        opened.keep(new WirePuller(port, "jobs", "a", "{componentId: 'echo', path: '/echo'}"));
    String reds = new TeamClient(gateway, "red").start("{'output':1}", "'input':[1]");
    String nobodys = new TeamClient(gateway, "operator").start("{'output':1}", "'input':[1]");
    String none = "01900000-0000-7000-8000-000000000000";
    BiFunction<String, String, String> read =
        (task, run) ->
            worker
                .client
                .call(
                    "OrchestratorService/GetRun",
                    "{rootRunId: '%s', runId: '%s', wait: true}".formatted(task, run))
                .end()
                .toString()
                .replace(run, none);

    assertThat(read.apply("", reds)).contains("NOT_FOUND").isEqualTo(read.apply("", none));
    assertThat(read.apply("", nobodys)).contains("OK");
    for (String team : List.of("red", "blue")) {
      var call = new TeamClient(gateway, team).call("/w/echo", "1");
      JsonNode task = worker.claim();
      assertThat(read.apply(task.at("/context/rootRunId").asText(), reds))
          .contains(team.equals("red") ? "OK" : "NOT_FOUND");
      worker.output(task, "1");
      Await.result(call);
    }
  }

  @Test
  void theWorkersListenerServesWorkersAndNothingElse() throws IOException {
    int port = freePort();
    TestGateway gateway =
        opened.gateway(
            config("workers: { port: " + port + ", url: 'http://replica-1:7841' }") + AUTH);
    WirePuller worker =
        opened.keep(new WirePuller(port, "jobs", "a", "{componentId: 'echo', path: '/echo'}"));
    var call = gateway.begin("/w/echo", "1", bearer("admin"));
    JsonNode task = worker.claim();
    worker.output(task, "2");

    assertThat(Await.result(call).at("/result/output").asInt()).isEqualTo(2);
    assertThat(task.at("/context/orchestratorServiceUrl").asText()).isEqualTo("replica-1:7841");
    assertThat(worker.client.call("RunsService/ListRuns", "{}", bearer("admin")).end().status())
        .isEqualTo("UNIMPLEMENTED");
    assertThat(gateway.get("http://127.0.0.1:" + port + "/metrics", bearer("admin")).statusCode())
        .isEqualTo(404);
  }

  @Test
  void aReloadThatTurnsAuthOnEndsTheStreamsOnTheMainPort() {
    TestGateway gateway = opened.gateway(config(""));
    WirePuller worker = opened.keep(new WirePuller(gateway.stepgate.port(), "jobs", "a", ""));
    Await.result(gateway.stepgate.reload(TestGateway.config(config("") + AUTH)));
    assertThat(worker.stream.end().status()).isEqualTo("UNAVAILABLE");
    assertThat(worker.client.call("TasksService/PullTasks", "{queueName: 'jobs'}").end().message())
        .contains("server.workers");
  }
}
