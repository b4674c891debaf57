package dev.stepgate.console;

import static com.microsoft.playwright.assertions.PlaywrightAssertions.assertThat;
import static dev.stepgate.testing.TestGateway.json;
import static org.assertj.core.api.Assertions.assertThat;

import com.microsoft.playwright.Locator;
import com.microsoft.playwright.Route;
import dev.stepgate.testing.Opened;
import dev.stepgate.testing.TestGateway;
import dev.stepgate.testing.WireWorker;
import java.util.regex.Pattern;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

class OverviewPageTest {
  private static final String MARKUP = "<img src=x onerror=alert(1)>&amp;";
  private static final String[] RED = {"Authorization", "Bearer red"};
  private static final String[] BLUE = {"Authorization", "Bearer blue"};
  private static final String CALLS = "section[aria-label=Calls]";
  private static final String FAILURES = "section[aria-label='Latest failed calls']";

  @RegisterExtension final Opened opened = new Opened();
  private final WireWorker worker = opened.worker();
  private TestGateway gateway;

  private Tab serve(String more) {
    worker.script(
        call -> {
          if (call.params().get("component").asText().contains("pay")) {
            call.error(-32100, "locked " + MARKUP);
          } else {
            call.output("1");
          }
        });
    gateway = opened.gateway(TestGateway.pool(TestGateway.urls(worker)) + more);
    return opened.keep(new Tab(gateway.url()));
  }

  /** Red makes three good calls. Blue has a run whose one step fails. */
  private Tab busyAs(String token, Way way) {
    Tab tab =
        serve(
            """
            auth:
              tokens:
                - { name: r, token: red, scopes: [call, run], team: red }
                - { name: b, token: blue, scopes: [call, run], team: blue }
                - { name: o, token: ops, scopes: [admin] }
            """);
    for (int i = 0; i < 3; i++) {
      gateway.call("/w/echo", "1", RED);
    }
    String flow =
        TestGateway.oneStep("/w/pay").replaceFirst("\\{", "{\"name\":\"" + MARKUP + "\",");
    String id =
        json(gateway.post("/api/v1/flows", "{\"flow\":" + flow + "}", BLUE)).get("flowId").asText();
    gateway.post("/api/v1/runs", "{\"flowId\":\"" + id + "\",\"input\":[0],\"wait\":true}", BLUE);
    tab.page.addInitScript("sessionStorage.setItem('stepgate.token', '" + token + "')");
    return tab.by(way).open("");
  }

  private static void hasCalls(Tab tab, int count) {
    assertThat(tab.page.locator(CALLS + " .figure")).hasText("" + count);
  }

  @BothWays
  void itIsTheStartPageAndIsReadSortedAndNarrowed(Way way) {
    Tab tab = busyAs("ops", way);
    hasCalls(tab, 4);
    tab.shows(".replica", "process " + ProcessHandle.current().pid())
        .shows("section[aria-label='Errors by range']", "25% of calls", "component 1")
        .shows("section[aria-label=Runs]", "failed 1")
        .shows(FAILURES, "/w/pay", "locked " + MARKUP, "token:b", worker.url())
        .looksRight("overview");
    assertThat(tab.page.locator(".trace")).hasText(Pattern.compile("^[0-9a-f]{32}$"));
    assertThat(tab.page.locator("main img")).hasCount(0);
    // The bar of the failed call is on the canvas, in the colour that the legend gives it.
    assertThat(
            tab.page
                .locator(CALLS)
                .evaluate(
                    """
                card => {
                  const ink = getComputedStyle(card.querySelector('.ink-failed'), '::before').backgroundColor;
                  const canvas = card.querySelector('canvas');
                  const { data } = canvas.getContext('2d').getImageData(0, 0, canvas.width, canvas.height);
                  return data.some((red, at) => at % 4 === 0 && ink === `rgb(${red}, ${data[at + 1]}, ${data[at + 2]})`);
                }"""))
        .isEqualTo(true);

    Locator chart = tab.page.locator(CALLS + " [role=slider]");
    tab.follow("5 min");
    assertThat(chart).hasAttribute("aria-valuemax", "9");
    if (way == Way.MOUSE) {
      chart.hover();
    } else {
      Way.reach(chart);
      tab.keys("Home", "ArrowRight");
      assertThat(chart).hasAttribute("aria-valuenow", "1");
    }
    assertThat(chart).hasAttribute("aria-valuetext", Pattern.compile("\\d: ok 0, failed 0"));
    tab.shows(CALLS + " .legend", "ok 0").shows("section[aria-label=Runs] .legend", "failed 0");

    tab.shows(".components tbody tr", "/w/echo")
        .use(tab.page.locator(".components button:text-is('Errors')"))
        .shows(".components tbody tr", "/w/pay");
    tab.follow("/w/echo").shows(FAILURES, "No call failed").shows(CALLS + " .legend", "ok 3");
    hasCalls(tab.choose("Filter by component", "/w/pay"), 1);
    hasCalls(tab.follow("Clear filters"), 4);
    hasCalls(tab.follow("blue"), 1);
    hasCalls(tab.choose("Filter by team", "red"), 3);
    hasCalls(tab.follow("Clear filters"), 4);
    hasCalls(tab.choose("Filter by flow", MARKUP), 1);
    tab.follow(MARKUP + " › only").shows("section[aria-label=Step]", "only", "locked");
  }

  @Test
  void aTeamSeesItsOwnCallsAndNotTheFleet() {
    Tab tab = busyAs("red", Way.MOUSE).shows(".replica", "Team red");
    hasCalls(tab, 3);
    assertThat(tab.page.content()).doesNotContain("/w/pay", "token:b");

    tab.follow("Workers").shows("main", "does not show them", "/w/echo").expectFailedRequests();
  }

  @BothWays
  void itStartsEmptyFollowsTheCallsAndOutlivesTheServer(Way way) {
    Tab tab = serve("").by(way);
    tab.page.clock().install();
    tab.open("overview").shows("main", "has had no call").looksRight("overview-empty");
    gateway.call("/w/echo", "1");
    tab.page.clock().runFor(3000);
    hasCalls(tab, 1);

    tab.page.waitForResponse("**/api/v1/overview", () -> tab.press("Pause")).finished();
    gateway.call("/w/echo", "1");
    int asked = tab.page.requests().size();
    tab.page.clock().runFor(3500);
    assertThat(tab.page.requests().stream().skip(asked))
        .noneMatch(each -> each.url().endsWith("/overview"));
    tab.press("Go live");
    hasCalls(tab, 2);

    tab.page.route("**/api/**", Route::abort);
    tab.page.clock().runFor(3000);
    tab.shows("[role=alert]", "cannot be reached").looksRight("overview-away");
    hasCalls(tab, 2);
    tab.leave().expectFailedRequests();
  }
}
