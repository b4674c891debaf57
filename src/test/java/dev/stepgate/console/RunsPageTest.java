package dev.stepgate.console;

import static dev.stepgate.testing.TestRuns.id;
import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import com.microsoft.playwright.Keyboard;
import com.microsoft.playwright.Page;
import com.microsoft.playwright.assertions.PlaywrightAssertions;
import dev.stepgate.testing.Exchange;
import dev.stepgate.testing.Opened;
import dev.stepgate.testing.TestGateway;
import dev.stepgate.testing.TestRuns;
import dev.stepgate.testing.WireWorker;
import java.nio.file.Path;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.io.TempDir;

/** The list of runs, and the page of one. */
class RunsPageTest {
  private static final String MARKUP = "<img src=x onerror=alert(1)>";
  private static final String STEP = "section[aria-label=Step]";
  private static final String ORDER =
      """
      {'name':'order','steps':[
        {'id':'note','component':'/builtin/log','input':{'level':'warn','message':{'$input':'$'}}},
        {'id':'charge','component':'/builtin/fail','after':['note'],'input':{'message':{'$input':'$'}}},
        {'id':'ship','component':'/builtin/value','input':{'$step':'charge'}}],
       'output':{'$step':'ship'}}""";
  private static final String REVIEW =
      """
      {'name':'review','steps':[
        {'id':'ok','component':'/builtin/gate','input':{'choices':[true,false]}},
        {'id':'publish','component':'/builtin/value','input':1}],
       'output':{'$if':{'$step':'ok'},'then':{'$step':'publish'}}}""";

  @RegisterExtension final Opened opened = new Opened();
  @TempDir Path folder;
  private TestRuns runs;

  private Tab serve() {
    return serve(TestRuns.store("memory", folder));
  }

  private Tab serve(String config) {
    TestGateway gateway = opened.keep(TestGateway.start(config));
    runs = new TestRuns(gateway);
    return opened.keep(new Tab(gateway.url()));
  }

  private String failedOrder(String message, String customer) {
    return id(
        runs.start(
            ORDER,
            "'input':['" + message + "'],'labels':{'customer':'" + customer + "'},'wait':true"));
  }

  private static void lists(Tab tab, String... flows) {
    PlaywrightAssertions.assertThat(tab.page.locator("tbody .name")).hasText(flows);
  }

  private static String node(String id) {
    return ".node[title=" + id + "]";
  }

  @Test
  void runsAreToldApartAndFoundByTextIdLabelTimeAndWaiting() {
    Tab tab = serve();
    String first = failedOrder("no such account", "acme");
    failedOrder(MARKUP, MARKUP);
    runs.start(REVIEW, "'input':[0]");
    runs.gates(1);
    Keyboard keys = tab.page.keyboard();

    tab.open("runs")
        .shows(
            "tbody", "charge no such account", "charge " + MARKUP, "customer=" + MARKUP, "waiting")
        .looksRight("runs-loaded");
    assertThat(tab.page.locator("main img").count()).isZero();
    tab.page.getByLabel("Search runs").focus();
    keys.type("REVI");
    lists(tab, "review");
    tab.page.getByLabel("Search runs").fill(first.substring(24));
    lists(tab, "order");
    tab.shows("tbody", "acme");

    tab.open("runs").follow("customer=" + MARKUP);
    lists(tab, "order");
    tab.page.locator(".statuses").getByText("Waiting").click();
    tab.shows("main", "No run matches").follow("Remove the filter");
    lists(tab, "review");

    tab.page.getByLabel("Started").selectOption("between");
    tab.page.getByLabel("To", new Page.GetByLabelOptions().setExact(true)).fill("2020-01-01T00:00");
    tab.shows("main", "No run matches").page.getByLabel("Started").selectOption("Last hour");
    lists(tab, "review");

    tab.open("runs/" + first.substring(24)).shows(".facts", first, "customer=acme");
  }

  @Test
  void aSelectionIsResumedRunAgainAndCancelled() {
    Tab tab = serve();
    String failed = failedOrder("no", "acme");
    String waiting = id(runs.start(REVIEW, "'input':[0]"));
    Keyboard keys = tab.page.keyboard();

    tab.open("runs").shows("tbody", "order", "review").page.getByLabel("Select all").check();
    tab.shows(".selection", "2 selected")
        .press("Resume (1)")
        .shows(".notice", "Resumed 1 run.")
        .shows("tbody", "resumed as");
    assertThat(runs.find("resumed=true")).containsExactly(failed);

    tab.page.getByLabel("Select review").press("Space");
    tab.page.getByText("Run again (1)").press("Enter");
    tab.shows(".notice", "Started 1 run.");
    lists(tab, "review", "review", "order", "order");

    tab.page.getByLabel("Select review " + waiting.substring(24)).focus();
    keys.press("Space");
    tab.page.getByText("Cancel (1)").press("Enter");
    tab.shows(".notice", "Cancelled 1 run.");
    assertThat(runs.find("status=cancelled")).containsExactly(waiting);
  }

  @Test
  void allRunsThatMatchAreResumedThoughTheyFailAgain() {
    Tab tab = serve();
    failedOrder("no", "other");
    for (int count = 0; count < 102; count++) {
      failedOrder("no", "acme");
    }

    tab.open("runs?status=failed&label=customer%3Dacme").shows("main", "Page 1");
    tab.page.getByLabel("Select all").check();
    tab.press("Resume all that match").shows(".notice", "Resumed 102 runs.");

    assertThat(runs.find("resumed=true")).hasSize(102);
  }

  @Test
  void aFailedRunShowsTheCulpritAndItsSuccessor() {
    Tab tab = serve();
    String failed = failedOrder(MARKUP, "acme");

    tab.open("runs/" + failed)
        .shows(".run-error", "Failed at charge: " + MARKUP)
        .shows(STEP + " h2", "charge")
        .shows(node("charge"), "failed")
        .shows(node("ship"), "not run");
    tab.page.locator(node("ship")).press("Enter");
    tab.shows(STEP, "It was not called, because charge gave no result");
    assertThat(tab.page.locator(STEP + " .reason").count()).isZero();

    tab.press("Resume").shows(".facts", "Resumes").follow("note").shows(STEP, "kept from");
    tab.open("runs/" + failed).shows(".successor", "resumed as", "failed");
    assertThat(tab.page.locator("main img").count()).isZero();

    tab.press("Run again").page.waitForURL(url -> !url.contains(failed));
    assertThat(runs.find("label=customer=acme")).hasSize(3);
  }

  @Test
  void aRunShowsItsLogAndItsWorkersTraceback() {
    WireWorker worker = opened.worker();
    Tab tab = serve(TestGateway.pool(TestGateway.urls(worker)));
    JsonNode run = runs.start(ORDER.replace("/builtin/fail", "/w/x"), "'input':['" + MARKUP + "']");
    Exchange call = worker.nextCall();
    call.json(
        200,
        TestRuns.quoted(
            "{'jsonrpc':'2.0','id':"
                + call.id()
                + ",'error':{'code':-32100,'message':'no rate','data':{'traceback':'worker.py, line 7, in <module>'}}}"));
    runs.ended(run);

    tab.open("runs/" + id(run)).shows(STEP + " .traceback", "worker.py, line 7, in <module>");
    tab.follow("Log")
        .shows(".run-log", "warn", "note", MARKUP, "no rate", "line 7")
        .looksRight("run-log");
    assertThat(tab.page.locator("main img").count()).isZero();

    tab.page.getByLabel("Level").selectOption("Errors");
    tab.shows(".run-log li", "no rate").page.getByLabel("Search the log").pressSequentially("IMG");
    tab.shows("main", "No line matches");
  }

  @Test
  void theStepAfterAnOpenGateIsPendingUntilTheAnswerRulesItOut() {
    Tab tab = serve().open("runs/" + id(runs.start(REVIEW, "'input':[0]")));

    tab.shows(node("ok"), "waiting").shows(node("publish"), "pending");
    tab.press("false").shows(node("publish"), "not needed");
  }

  @Test
  void onlyAnAttemptThatIsStillToComeIsAnnounced() {
    Tab tab = serve();
    JsonNode run =
        runs.start(
            """
        {'steps':[{'id':'try','component':'/builtin/fail','input':{'message':'no'},
                   'onError':{'action':'retry','maxRetries':1,'baseDelay':'1h','maxDelay':'1h'}}],'output':{'$step':'try'}}""",
            "'input':[0]");

    tab.open("runs/" + id(run) + "?step=try").shows(STEP, "Next attempt at");
    tab.press("Cancel").shows(STEP + " .row", "cancelled");

    assertThat(tab.page.locator(STEP).textContent())
        .contains("Attempt 1")
        .doesNotContain("Next attempt");
  }
}
