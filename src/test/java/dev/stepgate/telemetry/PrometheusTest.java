package dev.stepgate.telemetry;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import dev.stepgate.json.file.Document;
import dev.stepgate.testing.Await;
import dev.stepgate.testing.McpClient;
import dev.stepgate.testing.Opened;
import dev.stepgate.testing.Programs;
import dev.stepgate.testing.TestGateway;
import dev.stepgate.testing.WireWorker;
import java.io.IOException;
import java.net.URLEncoder;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.io.TempDir;

/** The dashboards and alerts in {@code grafana/}, against a real Prometheus. */
@Tag("debian")
class PrometheusTest {
  @RegisterExtension final Opened opened = new Opened();
  private final List<JsonNode> alerts =
      Document.read(Path.of("grafana/alerts.yml"))
          .value()
          .tree()
          .at("/groups/0/rules")
          .valueStream()
          .toList();

  @Test
  void everyAlertHasAPassingRuleTestAndARunbookEntry() throws IOException {
    assertThat(Programs.run("promtool", "test", "rules", "grafana/alerts.test.yml"))
        .contains("SUCCESS");
    for (JsonNode alert : alerts) {
      assertThat(Files.readString(Path.of("grafana/alerts.test.yml")))
          .contains("alertname: " + alert.get("alert").asText());
      assertThat(Files.readString(Path.of("docs/runbook.md")))
          .contains("## " + alert.get("alert").asText());
    }
  }

  @Test
  void everyQueryGetsDataFromALoadedGateway(@TempDir Path folder) throws IOException {
    WireWorker worker =
        opened
            .worker()
            .script(
                call -> {
                  switch (call.params().get("component").asText()) {
                    case "/lost" -> call.drop();
                    case "/busy" -> call.http(429, "Retry-After: 600", "");
                    default -> call.output(call.callback("blobs/put", "{\"data\":1}").toString());
                  }
                });
    TestGateway gateway =
        opened.gateway(TestGateway.pool(TestGateway.urls(worker)) + "mcp: { tools: [] }");
    McpClient.stateless(gateway.url(), "{}").post("no/such/method", "{}");
    int other = withStoreIssuerAndTrigger(folder, worker);
    String api = "127.0.0.1:" + WireWorker.freePort();
    Path config =
        Files.writeString(
            folder.resolve("prometheus.yml"),
            "global: { scrape_interval: 500ms }\nscrape_configs: [{ job_name: stepgate, static_configs: [{ targets: ['127.0.0.1:"
                + gateway.stepgate.port()
                + "', '127.0.0.1:"
                + other
                + "'] }] }]");
    Process prometheus =
        new ProcessBuilder(
                "prometheus",
                "--config.file=" + config,
                "--storage.tsdb.path=" + folder.resolve("data"),
                "--web.listen-address=" + api)
            .start();
    opened.keep(() -> prometheus.destroyForcibly().waitFor());
    assertThat(
            prometheus
                .errorReader(UTF_8)
                .lines()
                .anyMatch(line -> line.contains("ready to receive")))
        .isTrue();

    List<String> queries = queries();
    assertThat(queries).hasSizeGreaterThan(25);
    for (String query : queries) {
      Await.until(
          () -> {
            Stream.of("/w/lost", "/w/busy").forEach(component -> gateway.call(component, "1"));
            Await.result(gateway.beginRun(TestGateway.oneStep("/w/x"), "1"));
            return Map.entry(
                query,
                TestGateway.json(
                        gateway.get(
                            "http://"
                                + api
                                + "/api/v1/query?query="
                                + URLEncoder.encode(query, UTF_8)))
                    .at("/data/result"));
          },
          answer ->
              answer.getValue().findValues("value").stream()
                  .anyMatch(sample -> !sample.get(1).asText().equals("NaN")));
    }
  }

  /** Some series exist only beside what they watch. Returns the port of a gateway that has them. */
  private int withStoreIssuerAndTrigger(Path folder, WireWorker issuer) throws IOException {
    Path flows = Files.createDirectory(folder.resolve("flows"));
    Files.writeString(
        flows.resolve("yearly.yml"),
        "{ name: yearly, triggers: [{ type: cron, schedule: '0 0 1 1 *' }], steps: [], output: 1 }");
    int admin = WireWorker.freePort();
    String config =
        """
    plugins: {}
    routes: {}
    server: { port: 0, threads: 1, admin: { port: %d } }
    storageConfig: { type: sqlite, databaseUrl: 'sqlite::memory:' }
    auth: { jwt: { issuer: us, audience: gate, jwks: '%s/health' } }
    """
            .formatted(admin, issuer.url().replaceFirst("/$", ""));
    opened.keep(TestGateway.start(TestGateway.config(config, flows)));
    return admin;
  }

  /**
   * An alert is asked without its threshold or {@code absent}, as it has no data otherwise while
   * all is well.
   */
  private List<String> queries() throws IOException {
    try (Stream<Path> dashboards = Files.list(Path.of("grafana/dashboards"))) {
      return Stream.concat(
              dashboards
                  .flatMap(
                      file -> Document.read(file).value().tree().findValuesAsText("expr").stream())
                  .map(
                      query -> query.replace("$__rate_interval", "1m").replace("$job", "stepgate")),
              alerts.stream()
                  .map(
                      alert ->
                          alert.get("expr").asText().replaceFirst(" [<>] [\\d.]+$|^absent", "")))
          .toList();
    }
  }
}
