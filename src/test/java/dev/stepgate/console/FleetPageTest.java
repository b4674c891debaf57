package dev.stepgate.console;

import static com.microsoft.playwright.assertions.PlaywrightAssertions.assertThat;
import static org.assertj.core.api.Assertions.assertThat;

import com.microsoft.playwright.Route;
import dev.stepgate.testing.Await;
import dev.stepgate.testing.Exchange;
import dev.stepgate.testing.Opened;
import dev.stepgate.testing.ScriptedMcpServer;
import dev.stepgate.testing.TestGateway;
import dev.stepgate.testing.WirePuller;
import dev.stepgate.testing.WireWorker;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.io.TempDir;

class FleetPageTest {
  private static final String YEARLY = "triggers: [{ type: cron, schedule: '0 0 29 2 *' }]\n";

  @RegisterExtension final Opened opened = new Opened();
  @TempDir Path folder;
  private final WireWorker worker = opened.worker();
  private TestGateway gateway;

  private Tab serve(String config) {
    gateway = opened.keep(TestGateway.start(TestGateway.config(config, folder)));
    return opened.keep(new Tab(gateway.url()));
  }

  private static String plugin(String name) {
    return "section[aria-label='Plugin " + name + "']";
  }

  private static String row(String flow) {
    return "tr:has(a:text-is('" + flow + "'))";
  }

  private void awaitLaunches(int count) {
    Await.until(() -> folder.resolve("launches").toFile().length(), length -> length == count);
  }

  @BothWays
  void workersOfEveryKindAreTakenOutPutBackAndRestarted(Way way) throws IOException {
    WireWorker remote = opened.worker();
    ScriptedMcpServer tools = opened.keep(new ScriptedMcpServer(ScriptedMcpServer.Era.STATELESS));
    Files.writeString(
        folder.resolve("worker.sh"),
        "echo >> launches; echo '{\"port\":" + worker.port() + "}'; exec /bin/sleep 600");
    Tab tab =
        serve(
            """
            server: { port: 0, threads: 1, api: '0.11' }
            plugins:
              own: { type: stepflow, command: sh, args: [worker.sh], workingDirectory: '%s' }
              far: { type: stepflow, urls: ['%s', 'http://127.0.0.1:%d'] }
              tools: { type: mcp, url: '%s' }
              queue: { type: grpc, queueName: q }
            routes:
              /own: [{ plugin: own }]
              /far: [{ plugin: far }]
              /tools: [{ plugin: tools }]
              /queue: [{ plugin: queue }]
            """
                .formatted(folder, remote.url(), WireWorker.freePort(), tools.url()));
    opened.keep(
        new WirePuller(
            gateway.stepgate.port(), "q", "puller", "{componentId: 'echo', path: '/echo'}"));
    tab.by(way)
        .open("workers")
        .shows(plugin("own"), "Launched", "1 of 1 ready")
        .shows(plugin("far"), "Remote", "1 of 2 ready", "down")
        .shows(plugin("tools"), "MCP", "1 of 1 ready")
        .shows(plugin("queue"), "Pull", "puller")
        .looksRight("workers-kinds");

    String puller = gateway.get("/api/v1/workers").body().replaceFirst(".*(puller@[^\"]+).*", "$1");
    tab.press("Take out " + puller).shows(plugin("queue"), "0 of 1 ready");
    tab.press("Put back " + puller).shows(plugin("queue"), "1 of 1 ready");
    tab.press("Take out " + remote.url()).shows(plugin("far"), "0 of 2 ready");
    assertThat(tab.page.locator(":focus")).hasAccessibleName("Put back " + remote.url());
    tab.press("Put back " + remote.url()).shows(plugin("far"), "1 of 2 ready");

    var unused = gateway.begin("/own/echo", "1");
    worker.nextCall();
    tab.press("Restart own#1").shows(plugin("own"), "leaving", "1 of ");
    awaitLaunches(1);
    tab.press("Restart now own#1");
    awaitLaunches(2);

    tab.shows(plugin("own"), "own#1 restarts.").press("Restart all of own");
    awaitLaunches(3);

    tab.page.route("**/api/**", Route::abort);
    tab.shows("[role=alert]", "cannot be reached")
        .looksRight("workers-away")
        .leave()
        .expectFailedRequests();
  }

  @BothWays
  void triggersAreRunAndPausedAndShowTheirLastOutcomeAndWhatTheySkipped(Way way)
      throws IOException {
    Files.writeString(
        folder.resolve("nightly.yaml"),
        "name: nightly\n" + YEARLY + "steps: [{ id: s, component: /w/x }]\noutput: { $step: s }");
    Files.writeString(
        folder.resolve("intake.yaml"),
        """
        name: intake
        triggers: [{ type: file, glob: 'inbox/*.csv' }, { type: webhook }]
        steps: [{ id: s, component: /w/x, input: { $input: $ } }]
        output: { $step: s }""");
    Tab tab = serve(TestGateway.pool(TestGateway.urls(worker))).by(way).open("triggers");

    tab.shows(row("nightly"), "armed", "never", "none").press("Run now nightly, cron trigger");
    Exchange call = worker.nextCall();
    tab.shows(row("nightly"), "running").press("Run now nightly, cron trigger");
    tab.shows("main", "nightly is skipped").shows(row("nightly"), "1 while a run went on");
    call.error(-32100, "the <b>ledger</b> is locked");
    tab.press("Pause nightly, cron trigger");
    tab.shows(row("nightly"), "paused", "failed", "the <b>ledger</b> is locked")
        .looksRight("triggers-paused");
    tab.press("Resume nightly, cron trigger").shows(row("nightly"), "armed", "next");

    tab.press("Run now intake, file trigger").shows("dialog", "Path of the file");
    tab.fill("Path of the file", "inbox/a.csv").press("Run");
    assertThat(worker.nextCall().params().at("/input/path").asText()).isEqualTo("inbox/a.csv");
    assertThat(tab.page.locator(":focus")).hasAccessibleName("Run now intake, file trigger");

    tab.press("Run now intake, webhook trigger 2").fill("Body", "{").press("Run");
    tab.shows("dialog [role=alert]", "not JSON").looksRight("triggers-event");
    tab.fill("Body", "{\"n\":9007199254740993}").press("Run");
    assertThat(worker.nextCall().body()).contains("9007199254740993");
    assertThat(tab.page.locator("dialog")).hasCount(0);
    tab.follow("Open the run").shows("h1", "intake");
  }
}
