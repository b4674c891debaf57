package dev.stepgate.cli;

import static dev.stepgate.testing.TestGateway.json;
import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import dev.stepgate.testing.Await;
import dev.stepgate.testing.Exchange;
import dev.stepgate.testing.Opened;
import dev.stepgate.testing.Postgres;
import dev.stepgate.testing.Programs;
import dev.stepgate.testing.TestGateway;
import dev.stepgate.testing.WireWorker;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.BlockingQueue;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.LinkedBlockingQueue;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** Real processes, started again whenever they end, and a run whose step halts their JVM. */
class FatalRunIT {
  private static final String CONFIG =
      """
      plugins:
        builtin: { type: builtin }
        w: { type: stepflow, url: '%s' }
        halting: { type: stepflow, url: '%s' }
      routes:
        "/builtin/{*component}": [{ plugin: builtin }]
        "/w/{*component}": [{ plugin: w }]
        "/halting/{*component}": [{ plugin: halting }]
      storageConfig: { type: %s, databaseUrl: '%s' }
      recovery: { leaseTtlSecs: 2, checkIntervalSecs: 0.2 }
      """;
  private static final String SLOW = "{'id':'s','component':'/w/x','input':{}}";
  private static final String GATE = "{'id':'s','component':'/builtin/gate','input':{}}";
  private static final String FATAL =
      "{'id':'nap','component':'/builtin/sleep','input':{'duration':'1s'}},"
          + "{'id':'s','component':'/halting/x','input':{},'after':'nap'}";
  private static final int MAX_CRASHES = 12;

  private record Server(Process process, CompletableFuture<String> api) {}

  @RegisterExtension final Opened opened = new Opened();
  @TempDir Path folder;
  private final List<Server> servers = new ArrayList<>();
  private final BlockingQueue<Exchange> heldCalls = new LinkedBlockingQueue<>();
  private String config;

  @ParameterizedTest
  @CsvSource({"sqlite,1", "postgresql,2"})
  void theRunThatHaltsTheJvmIsNamedAndFailsAlone(String type, int replicas) throws Exception {
    WireWorker worker = opened.worker().script(heldCalls::add);
    String url =
        type.equals("sqlite") ? "sqlite:" + folder.resolve("runs.db") : Postgres.newDatabase();
    config = CONFIG.formatted(worker.url(), HaltingServer.WORKER, type, url);
    for (int replica = 0; replica < replicas; replica++) {
      servers.add(launch(replica));
    }
    String waiting = start(GATE);
    String slow = start(SLOW);
    String guilty = start(FATAL);

    JsonNode failed = restartUntilEnded(guilty);

    assertThat(failed.get("status").asText()).isEqualTo("recoveryFailed");
    assertThat(failed.get("reason").asText()).contains("ends the process");
    assertThat(Files.readString(folder.resolve("log")))
        .contains("run " + guilty + " may be what ends the process")
        .containsOnlyOnce("cannot be resumed")
        .contains("run " + guilty + " cannot be resumed");
    ask("/runs/" + waiting + "/steps/s/answer", "{\"value\":1}");
    assertThat(ask("/runs/" + waiting + "?wait=true", null).get("status").asText())
        .isEqualTo("completed");
    assertThat(answerUntilEnded(slow)).isEqualTo("completed");
    assertThat(servers).allMatch(server -> server.process().isAlive());
  }

  private JsonNode restartUntilEnded(String run) throws IOException {
    for (int crashes = 0; crashes < MAX_CRASHES; ) {
      for (int replica = 0; replica < servers.size(); replica++) {
        Process process = servers.get(replica).process();
        if (!process.isAlive()) {
          assertThat(process.exitValue()).isEqualTo(HaltingServer.EXIT_CODE);
          servers.set(replica, launch(replica));
          crashes++;
        }
      }
      // Wait for the run's end or a process's. A request that a crash cuts off is no news.
      List<CompletableFuture<?>> news = new ArrayList<>();
      news.add(
          send("/runs/" + run + "?wait=true", null)
              .exceptionallyCompose(cut -> new CompletableFuture<>()));
      servers.forEach(server -> news.add(server.process().onExit()));
      Object first =
          Await.result(CompletableFuture.anyOf(news.toArray(CompletableFuture<?>[]::new)));
      if (first instanceof JsonNode summary) {
        return summary;
      }
    }
    throw new AssertionError("the run had not ended after " + MAX_CRASHES + " crashes");
  }

  private String answerUntilEnded(String run) {
    return Await.until(
        () -> {
          for (Exchange call = heldCalls.poll(); call != null; call = heldCalls.poll()) {
            answer(call);
          }
          return ask("/runs/" + run + "?wait=true&timeoutSecs=1", null).get("status").asText();
        },
        status -> !status.equals("running"));
  }

  private static void answer(Exchange call) {
    try {
      call.output("1");
    } catch (UncheckedIOException callerHasEnded) {
      call.drop();
    }
  }

  private Server launch(int replica) throws IOException {
    Process process =
        new ProcessBuilder(
                Path.of(System.getProperty("java.home"), "bin", "java").toString(),
                "-XX:TieredStopAtLevel=1",
                "-XX:+UseSerialGC",
                "-cp",
                System.getProperty("java.class.path"),
                HaltingServer.class.getName(),
                config,
                folder.resolve(replica + ".yml").toString())
            .redirectError(ProcessBuilder.Redirect.appendTo(folder.resolve("log").toFile()))
            .start();
    opened.keep(() -> process.destroyForcibly().waitFor());
    return new Server(process, CompletableFuture.supplyAsync(() -> apiOf(process)));
  }

  private static String apiOf(Process process) {
    try {
      return "http://127.0.0.1:" + Programs.portOf(process) + "/api/v1";
    } catch (IOException e) {
      throw new AssertionError(e);
    }
  }

  private String start(String steps) {
    String flow = "{'flow':{'steps':[" + steps + "],'output':{'$step':'s'}}}";
    JsonNode flowId = ask("/flows", flow.replace('\'', '"')).get("flowId");
    return ask("/runs", "{\"flowId\":" + flowId + ",\"input\":[0]}").get("runId").asText();
  }

  private JsonNode ask(String path, String body) {
    return Await.result(send(path, body));
  }

  private CompletableFuture<JsonNode> send(String path, String body) {
    return servers
        .get(0)
        .api()
        .thenCompose(api -> TestGateway.sendTo(body == null ? "GET" : "POST", api + path, body))
        .thenApply(response -> json(response));
  }
}
