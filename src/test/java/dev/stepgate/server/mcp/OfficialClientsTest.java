package dev.stepgate.server.mcp;

import static org.assertj.core.api.Assertions.assertThat;

import dev.stepgate.testing.Await;
import dev.stepgate.testing.McpClient;
import dev.stepgate.testing.Programs;
import dev.stepgate.testing.PythonEnv;
import dev.stepgate.testing.TestGateway;
import dev.stepgate.testing.WireWorker;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** The official SDKs, of both eras, through Stepgate to a flow and to the reference server. */
@Tag("python")
class OfficialClientsTest {
  private static final Path CLIENTS = Path.of("src/test/resources/mcp").toAbsolutePath();
  private static final Path NPM = Path.of("target/npm/mcp").toAbsolutePath();
  private static final String NODE = NPM.resolve("node_modules/.bin/node").toString();
  private static final List<Process> servers = new ArrayList<>();

  @TempDir static Path flows;
  private static TestGateway gateway;

  @BeforeAll
  static void start() throws IOException {
    Programs.run(
        "npm",
        "install",
        "--silent",
        "--prefer-offline",
        "--no-audit",
        "--prefix",
        NPM.toString(),
        "node@22.23.3",
        "@modelcontextprotocol/client@2.6.0",
        "@modelcontextprotocol/server-everything@2026.8.31");
    Files.copy(
        CLIENTS.resolve("client.mjs"),
        NPM.resolve("client.mjs"),
        StandardCopyOption.REPLACE_EXISTING);
    Files.writeString(flows.resolve("job.yaml"), FlowToolsTest.ASKS);
    gateway =
        TestGateway.start(
            TestGateway.config(
                """
        plugins:
          builtin: { type: builtin }
          all: { type: mcp, url: "%s/mcp" }
          old: { type: mcp, url: "%s/sse" }
        routes:
          "/builtin/{component}": [{ plugin: builtin }]
          "/all/{component}": [{ plugin: all }]
          "/old/{component}": [{ plugin: old }]
        mcp: { tools: [job, "all__*", "old__*"], passThrough: [all] }
        """
                    .formatted(everything("streamableHttp"), everything("sse")),
                flows));
    Await.until(
        McpClient.stateless(gateway.url(), "{}")::tools,
        names -> names.containsAll(List.of("all__echo", "old__echo")));
  }

  private static String everything(String transport) throws IOException {
    int port = WireWorker.freePort();
    ProcessBuilder server =
        new ProcessBuilder(
                NODE,
                "--import",
                CLIENTS.resolve("loopback.mjs").toString(),
                NPM.resolve("node_modules/.bin/mcp-server-everything").toString(),
                transport)
            .redirectErrorStream(true)
            .redirectOutput(NPM.resolve(transport + ".log").toFile());
    // One of its tools gives away its environment.
    server.environment().keySet().retainAll(Set.of("PATH"));
    server.environment().put("PORT", Integer.toString(port));
    servers.add(server.start());
    return "http://127.0.0.1:" + port;
  }

  @AfterAll
  static void stop() {
    servers.forEach(Process::destroyForcibly);
    if (gateway != null) {
      gateway.close();
    }
  }

  @ParameterizedTest
  @CsvSource({
    "python,legacy,2025-11-25",
    "python,auto,2026-07-28",
    "node,legacy,2025-11-25",
    "node,auto,2026-07-28"
  })
  void aClientListsCallsAnswersAGateAndReads(String language, String mode, String revision) {
    String url = gateway.url() + "/mcp";
    String printed =
        language.equals("node")
            ? Programs.run(NODE, NPM.resolve("client.mjs").toString(), url, mode)
            : Programs.run(
                PythonEnv.with("mcp==2.4.0").resolve("bin/python").toString(),
                CLIENTS.resolve("client.py").toString(),
                url,
                mode);
    assertThat(printed.lines())
        .containsSubsequence(
            "revision " + revision,
            "listed job",
            "Echo: over HTTP",
            "Echo: over SSE",
            "progress first",
            "asked Go on",
            "said go",
            "prompt user",
            "resource text/markdown");
  }

  @Test
  void aStepCallsTheReferenceServer() {
    assertThat(
            Await.result(gateway.beginRun(TestGateway.oneStep("/all/get-sum"), "{\"a\":2,\"b\":3}"))
                .toString())
        .contains("is 5");
  }
}
