package dev.stepgate.cli;

import static dev.stepgate.testing.TestGateway.json;
import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import dev.stepgate.testing.Await;
import dev.stepgate.testing.Opened;
import dev.stepgate.testing.Postgres;
import dev.stepgate.testing.Programs;
import dev.stepgate.testing.TestGateway;
import dev.stepgate.testing.WireWorker;
import java.io.IOException;
import java.net.http.HttpResponse;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Instant;
import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** A server process that is killed while a run sleeps, waits at a gate, and is in two loops. */
class KillIT {
  private static final String FLOW =
      """
      {"steps":[{"id":"nap","component":"/builtin/sleep","input":{"duration":"8s"}},
                {"id":"ask","component":"/builtin/gate","input":{"timeout":"1h"}},
                {"id":"each","component":"/w/x","forEach":{"over":[1,2,3],"maxConcurrency":1},"input":{"$item":"$"}},
                {"id":"again","component":"/w/x","repeat":{"until":"output >= 103"},"input":{"$expr":"previous == null ? 101 : previous + 1"}}],
       "output":{"$expr":"[steps.nap, steps.ask, steps.each, steps.again]"}}""";

  @RegisterExtension final Opened opened = new Opened();
  @TempDir Path folder;
  private Process server;
  private String api;

  private void start() throws IOException {
    server =
        Programs.serve(folder.resolve("config.yml"))
            .redirectError(ProcessBuilder.Redirect.DISCARD)
            .start();
    opened.keep(server::destroyForcibly);
    api = "http://127.0.0.1:" + Programs.portOf(server) + "/api/v1";
  }

  private HttpResponse<String> send(String path, String body) {
    return Await.result(TestGateway.sendTo(body == null ? "GET" : "POST", api + path, body));
  }

  @ParameterizedTest
  @ValueSource(strings = {"sqlite", "postgresql"})
  void noResultAndNoWakeUpTimeChanges(String type) throws Exception {
    List<String> calls = new CopyOnWriteArrayList<>();
    WireWorker worker =
        opened
            .worker()
            .script(
                call -> {
                  String input = call.params().get("input").toString();
                  calls.add(input + "#" + call.attempt());
                  if (call.attempt() > 1 || !input.endsWith("2")) {
                    call.output(input);
                  }
                });
    String url =
        type.equals("sqlite") ? "sqlite:" + folder.resolve("runs.db") : Postgres.newDatabase();
    Files.writeString(
        folder.resolve("config.yml"),
        TestGateway.pool(TestGateway.urls(worker))
            + "storageConfig: { type: %s, databaseUrl: '%s' }\nrecovery: { leaseTtlSecs: 1, checkIntervalSecs: 0.2 }"
                .formatted(type, url));
    start();
    String flowId = json(send("/flows", "{\"flow\":" + FLOW + "}")).get("flowId").asText();
    String run =
        "/runs/"
            + json(send("/runs", "{\"flowId\":\"" + flowId + "\",\"input\":[0]}"))
                .get("runId")
                .asText();
    JsonNode gate =
        Await.until(
            () -> json(send(run, null)).path("gates"),
            open -> open.size() == 1 && calls.size() == 4);

    server.destroyForcibly().waitFor();
    start();

    assertThat(json(send(run, null)).get("gates")).isEqualTo(gate);
    assertThat(
            Programs.run(
                Programs.LAUNCHER,
                "answer",
                run.substring("/runs/".length()),
                "ask",
                "yes",
                "--url",
                api))
        .contains("answered");
    JsonNode item =
        json(send(
                run
                    + "?wait=true&fields=items.result,items.steps.startedAt,items.steps.completedAt",
                null))
            .at("/items/0");
    assertThat(item.at("/result/result")).hasToString("[null,\"yes\",[1,2,3],103]");
    assertThat(calls)
        .containsExactlyInAnyOrder("1#1", "2#1", "2#2", "3#1", "101#1", "102#1", "102#2", "103#1");
    Instant wakeUp = Instant.parse(item.at("/steps/0/startedAt").asText()).plusSeconds(8);
    assertThat(send(run + "/events?eventTypes=SleepStarted", null).body())
        .containsOnlyOnce("\"until\"")
        .contains("\"until\":\"" + wakeUp + "\"");
    assertThat(Instant.parse(item.at("/steps/0/completedAt").asText()))
        .isAfterOrEqualTo(wakeUp.minusMillis(1));
  }
}
