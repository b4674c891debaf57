package dev.stepgate.console;

import static dev.stepgate.testing.TestGateway.json;
import static org.assertj.core.api.Assertions.assertThat;

import com.microsoft.playwright.Locator;
import com.microsoft.playwright.Page;
import com.microsoft.playwright.Route;
import com.microsoft.playwright.assertions.PlaywrightAssertions;
import dev.stepgate.demo.SampleFlows;
import dev.stepgate.demo.SampleWorkers;
import dev.stepgate.demo.WordCountJob;
import dev.stepgate.testing.Await;
import dev.stepgate.testing.CuttableRelay;
import dev.stepgate.testing.Exchange;
import dev.stepgate.testing.Opened;
import dev.stepgate.testing.TestGateway;
import dev.stepgate.testing.WireWorker;
import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.UUID;
import java.util.regex.Pattern;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.io.TempDir;

class ConsoleTest {
  private static final String STEP = "section[aria-label=Step]";
  private static final String HEADING = "main .row";
  private static final String CHAIN =
      """
      {"name":"chain","steps":[{"id":"first","component":"/w/x"},{"id":"second","component":"/w/x","input":{"$step":"first"}}],"output":{"$step":"second"}}""";

  @RegisterExtension final Opened opened = new Opened();
  @TempDir Path folder;
  private final WireWorker worker = opened.worker();
  private TestGateway gateway;

  private Tab serve(String more) {
    gateway =
        opened.keep(
            TestGateway.start(
                TestGateway.config(TestGateway.pool(TestGateway.urls(worker)) + more, folder)));
    return opened.keep(new Tab(gateway.url()));
  }

  private String start(String flow, String request, String... headers) {
    String flowId =
        json(gateway.post("/api/v1/flows", "{\"flow\":" + flow + "}", headers))
            .get("flowId")
            .asText();
    return "runs/"
        + json(gateway.post(
                "/api/v1/runs", "{\"flowId\":\"" + flowId + "\"," + request + "}", headers))
            .get("runId")
            .asText();
  }

  private static String node(String id) {
    return ".node[title=" + id + "]";
  }

  @Test
  void aRunIsWatchedLiveBehindATokenAndALostStreamMissesNothing() throws IOException {
    serve("auth: { tokens: [{ name: a, token: right, scopes: [run] }] }");
    CuttableRelay relay = opened.keep(new CuttableRelay(gateway.stepgate.port()));
    Tab tab = opened.keep(new Tab("http://127.0.0.1:" + relay.port()));
    tab.open(start(CHAIN, "\"input\":[0]", "Authorization", "Bearer right"))
        .shows("h1", "Sign in")
        .looksRight("sign-in");
    tab.page.getByLabel("Token").fill("wrong");
    tab.press("Sign in").shows("[role=alert]", "did not accept");
    tab.page.getByLabel("Token").fill("right");
    tab.press("Sign in").shows(node("first"), "running").shows(node("second"), "blocked");

    relay.cut(true);
    tab.shows("main", "Reconnecting");
    Exchange first = worker.nextCall();
    first.callback("blobs/put", "{\"data\":1}");
    first.output("[18446744073709551615,1.0]");
    Exchange second = worker.nextCall();
    relay.cut(false);

    tab.shows(node("first"), "completed").shows(node("second"), "running");
    second.output("{\"usage\":{\"prompt_tokens\":12,\"completion_tokens\":3}}");
    tab.shows(HEADING, "completed")
        .follow("second")
        .shows(STEP, "18446744073709551615", "1.0", "12 prompt, 3 completion");
    tab.follow("Timeline").shows(".timeline", "blobs/put");
    assertThat(tab.page.locator(".timeline li").count()).isEqualTo(3);
    tab.expectFailedRequests();
  }

  @Test
  void aProxysRateLimitOnlyDelaysTheView() {
    Tab tab = serve("");
    Route.FulfillOptions tooMany = new Route.FulfillOptions().setStatus(429);
    Page.RouteOptions once = new Page.RouteOptions().setTimes(1);
    tab.page.route(Pattern.compile("/runs/[^/]+\\?fields="), route -> route.fulfill(tooMany), once);
    tab.page.route(
        Pattern.compile("/events\\?itemIndex=0&since"), route -> route.fulfill(tooMany), once);

    tab.open(start(CHAIN, "\"input\":[0]")).shows("[role=alert]", "429");

    tab.shows(node("first"), "running").expectFailedRequests();
  }

  @Test
  void theListPutsLiveRunsFirstAndPagesThroughTheRestAndARunShowsItsTrace() {
    Tab tab = serve("");
    String trace = "4bf92f3577b34da6a3ce929d0e0e4736";
    start(CHAIN, "\"input\":[0]", "traceparent", "00-" + trace + "-00f067aa0ba902b7-01");
    for (int number = 1; number <= 51; number++) {
      start("{\"name\":\"ended-" + number + "\",\"output\":1}", "\"input\":[0],\"wait\":true");
    }
    Locator names = tab.page.locator("tbody .name");

    tab.open("runs").shows("tbody tr", "chain", "running");
    assertThat(names.allTextContents())
        .hasSize(51)
        .startsWith("chain", "ended-51")
        .endsWith("ended-2");
    tab.press("Older").shows("main", "Page 2").shows("tbody tr", "ended-1");
    assertThat(names.allTextContents()).containsExactly("ended-1", "chain");

    tab.press("Newer").shows("tbody tr", "chain").follow("chain").shows(".facts", trace);
  }

  @Test
  void aFailureIsOneClickAwayAndCanBeResumedAndThenCancelled() {
    Tab tab = serve("");
    String failed = start(CHAIN, "\"input\":[0]");
    worker.nextCall().output("1");
    worker.nextCall().error(-32100, "the ledger is locked");
    gateway.get("/api/v1/" + failed + "?wait=true");

    tab.open("runs")
        .follow("chain")
        .shows(STEP, "second", "Attempt 1", worker.url(), "the ledger is locked");
    tab.press("Resume")
        .shows(".facts", "Resumes")
        .shows(node("first"), "completed")
        .shows(node("second"), "running");
    Exchange again = worker.nextCall();
    tab.press("Cancel").shows(HEADING, "cancelled").shows(node("second"), "cancelled");
    Await.result(again.hungUp);
  }

  @Test
  void markupStaysTextSecretsStayRedactedAndAGateIsAnsweredByKeyboard() {
    Tab tab = serve("");
    String markup = "<img src=x onerror=alert(1)>&amp;/?#";
    String flow =
        """
        {"name":"MARKUP","schemas":{"properties":{"variables":{"properties":{"key":{"is_secret":true}}}}},
         "steps":[{"id":"MARKUP","component":"/builtin/gate","input":{"prompt":{"$template":"MARKUP {{ vars.key }}"},"schema":{"type":"string"}}},
                  {"id":"bad","component":"/builtin/fail","input":{"message":{"$step":"MARKUP"},"data":{"$variable":"key"}}}],"output":{"$step":"bad"}}""";
    start(flow.replace("MARKUP", markup), "\"input\":[0],\"variables\":{\"key\":\"hunter2\"}");

    tab.open("runs")
        .shows("tbody", markup, "waiting")
        .follow(markup)
        .shows("h1", markup)
        .shows(".gate h2", markup + " [redacted]");
    tab.fill("Answer", "<b>no</b>").page.keyboard().press("Tab");
    tab.page.keyboard().press("Enter");
    tab.shows(STEP, "<b>no</b>", "[redacted]").follow(markup).shows(STEP, "/builtin/gate", markup);
    tab.page.reload();

    tab.shows(STEP + " h2", markup);
    assertThat(tab.page.locator("main img").count()).isZero();
    assertThat(tab.page.content()).doesNotContain("hunter2");
  }

  @Test
  void aComponentIsCalledFromItsPool() {
    worker.echoing();
    Tab tab = serve("").open("workers").shows("section", worker.url(), "ready").follow("/w/echo");
    PlaywrightAssertions.assertThat(tab.page.locator("[name=component]")).hasValue("/w/echo");

    tab.fill("Input", "{").press("Call").shows(".problem", "not JSON");
    tab.fill("Input", "{\"n\":9007199254740993}")
        .press("Call")
        .shows("form pre", "9007199254740993");
  }

  @Test
  void eachViewSaysWhenItIsEmptyLoadingOrCutOff() {
    Tab tab = serve("").open("runs").shows("main", "No runs yet").looksRight("runs-empty");
    tab.follow("Editor")
        .shows("main", "folder is empty")
        .follow("Triggers")
        .shows("main", "No trigger is armed")
        .looksRight("triggers-empty");
    tab.open("runs/" + new UUID(0, 0)).shows("[role=alert]", "there is no run");

    for (String view : List.of("Overview", "Runs", "Workers", "Editor", "Triggers")) {
      List<Route> held = new ArrayList<>();
      tab.page.route("**/api/**", held::add);
      tab.follow(view).shows("main", "Loading");
      tab.page.waitForCondition(() -> !held.isEmpty());
      List.copyOf(held).forEach(Route::abort);
      tab.shows("[role=alert]", "cannot be reached");
      tab.page.unrouteAll();
    }
    tab.expectFailedRequests();
  }

  @Test
  void theDemoHasSomethingInEveryView() throws IOException {
    try (SampleWorkers workers = new SampleWorkers(line -> {});
        SampleFlows flows = new SampleFlows();
        TestGateway demo = TestGateway.start(TestGateway.config(workers.config(), flows.folder()));
        Tab tab = new Tab(demo.url())) {
      new WordCountJob(demo.url()).run();
      flows.startRuns(demo.url());

      tab.open("runs")
          .shows("tbody tr", "waiting")
          .shows("tbody", "failed", "completed", "trigger review")
          .looksRight("runs");
      tab.follow("review")
          .shows(".gate", "Publish these 11 words?")
          .shows(node("publish"), "waiting")
          .looksRight("run-waiting");
      tab.press("publish")
          .shows(HEADING, "completed")
          .follow("Timeline")
          .follow("count")
          .shows(STEP, "Subflows")
          .looksRight("run-timeline");
      tab.follow("Runs")
          .follow("Failed")
          .shows("tbody tr", "failed")
          .follow("review")
          .shows(STEP, "`check` does not hold", "Input")
          .looksRight("run-failed");
      tab.follow("Workers").shows("main", "/text/split").looksRight("workers");
      tab.follow("Triggers").shows("tbody", "Europe/Berlin").looksRight("triggers");
      tab.follow("Editor").shows("tbody", "review.yaml").looksRight("files");
      tab.follow("review.yaml").shows(".flow-canvas", "publish").looksRight("editor");
    }
  }
}
