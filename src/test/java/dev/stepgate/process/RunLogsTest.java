package dev.stepgate.process;

import static dev.stepgate.testing.TestGateway.json;
import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import dev.stepgate.json.Json;
import dev.stepgate.testing.Await;
import dev.stepgate.testing.Exchange;
import dev.stepgate.testing.ManualTimers;
import dev.stepgate.testing.Opened;
import dev.stepgate.testing.TestGateway;
import dev.stepgate.testing.WireWorker;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.function.Consumer;
import java.util.stream.LongStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.io.TempDir;

class RunLogsTest {
  private static final String HEADER = "Traceback (most recent call last):\n";
  private static final String FLOW =
      """
      {"schemas":{"properties":{"variables":{"properties":{"key":{"is_secret":true}}}}},
       "flows":{"inner":{"steps":[{"id":"pay","component":"/w/pay","input":1}],"output":{"$step":"pay"}}},
       "steps":[{"id":"say","component":"/builtin/log","input":{"message":{"$template":"key {{ vars.key }}"}}},
                {"id":"sub","flow":"inner","input":{"$step":"say"}}],"output":{"$step":"sub"}}""";

  @RegisterExtension final Opened opened = new Opened();
  @TempDir Path folder;
  private final WireWorker worker = opened.worker();
  private TestGateway gateway;

  /** The launched process names the worker's port, and prints on stderr what the test writes. */
  private String launchAndRun() throws IOException {
    Path stderr = Files.createFile(folder.resolve("stderr"));
    Path script =
        Files.writeString(
            folder.resolve("worker.sh"),
            "echo '{\"port\":%d}'; exec /usr/bin/tail -n +1 -f %s >&2"
                .formatted(worker.port(), stderr));
    gateway = opened.gateway(TestGateway.pool("command: /bin/sh, args: ['" + script + "']"));
    return start(FLOW);
  }

  private String start(String flow) {
    String request = "{\"flowId\":\"%s\",\"input\":[0],\"variables\":{\"key\":\"hunter2\"}}";
    return json(gateway.post("/api/v1/runs", request.formatted(gateway.storeFlow(flow))))
        .get("runId")
        .asText();
  }

  private void print(String text) throws IOException {
    Files.writeString(folder.resolve("stderr"), text + "\n", StandardOpenOption.APPEND);
  }

  private JsonNode logs(String run, int lines) {
    return Await.until(
        () -> json(gateway.get("/api/v1/runs/" + run + "/logs")),
        log -> log.get("lines").size() >= lines);
  }

  private static String line(String run, String message, String exception) {
    return Json.object()
        .put("level", "WARNING")
        .put("message", message)
        .put("run_id", run)
        .put("step_id", "pay")
        .put("exception", exception)
        .build()
        .toString();
  }

  @Test
  void aRunHasItsOwnLinesAndThoseThatWorkersPrintedForItsSubflows() throws IOException {
    String run = launchAndRun();
    String subflow = worker.nextCall().params().at("/observability/run_id").asText();
    print(line("another", "not ours", null));
    print("no run at all");
    print(line(subflow, "paying with hunter2", HEADER + "  File \"w.py\"\nKeyError: 'hunter2'"));

    JsonNode lines = logs(run, 2).get("lines");
    assertThat(lines.findValuesAsText("message"))
        .containsExactly("key [redacted]", "paying with [redacted]");
    assertThat(lines.get(1).toString())
        .contains("\"warn\"", subflow, "\"pay\"", "w#1", "KeyError: '[redacted]'");
    assertThat(logs(subflow, 1).get("lines")).hasSize(1);
  }

  @Test
  void aPlainTracebackIsFoundByItsMessage() throws IOException {
    String run = launchAndRun();
    Exchange call = worker.nextCall();
    print(HEADER + "  File \"other.py\"\nKeyError: 'USD'");
    print(HEADER + "  File \"rates.py\"\nKeyError: 'GBP'");
    print(HEADER + "  File \"other.py\"\nAssertionError");
    call.error(-32100, "Component execution failed: 'GBP'");

    JsonNode lines = logs(run, 2).get("lines");
    assertThat(lines.findValuesAsText("traceback"))
        .containsExactly(HEADER + "  File \"rates.py\"\nKeyError");
    assertThat(lines.get(1).toString()).contains("\"pay\"", "failed: 'GBP'");
  }

  @Test
  void aRemoteWorkersTracebackComesFromItsErrorAndALongLogKeepsItsEnd() {
    gateway = opened.gateway(TestGateway.pool(TestGateway.urls(worker)));
    String numbers = Json.array(LongStream.range(0, 1200).mapToObj(Json::of).toList()).toString();
    String run =
        start(
            """
            {"steps":[{"id":"say","forEach":{"over":"%s"},"component":"/builtin/log","input":{"level":"debug","message":"x"}},
                      {"id":"pay","component":"/w/pay","input":{"$step":"say"}}],"output":{"$step":"pay"}}"""
                .formatted(numbers));
    Exchange call = worker.nextCall();
    call.json(
        200,
        "{\"jsonrpc\":\"2.0\",\"id\":"
            + call.id()
            + ",\"error\":{\"code\":-32100,\"message\":\"no\",\"data\":{\"stack\":\"at pay.js:3\"}}}");
    gateway.get("/api/v1/runs/" + run + "?wait=true");

    JsonNode log = logs(run, 1000);
    assertThat(log.get("omitted").asInt()).isEqualTo(201);
    assertThat(log.at("/lines/999/traceback").asText()).isEqualTo("at pay.js:3");
  }

  @Test
  void chatterIsBoundedAndDoesNotPushOutATraceback() {
    WorkerLogs logs = new WorkerLogs(new ManualTimers());
    Consumer<String> stderr = logs.newReader("w#1");
    stderr.accept(line("r", "failed", "frames"));
    for (int i = 0; i < 2000; i++) {
      stderr.accept(line("r", "x".repeat(1000), null));
    }

    assertThat(logs.lines().size()).isBetween(100, WorkerLogs.MAX_CHARACTERS / 1000);
    assertThat(logs.lines()).last().extracting(WorkerLogs.Line::traceback).isEqualTo("frames");
  }
}
