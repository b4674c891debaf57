package dev.stepgate.console;

import static dev.stepgate.testing.TestGateway.json;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;

import com.microsoft.playwright.Locator;
import com.microsoft.playwright.assertions.PlaywrightAssertions;
import dev.stepgate.testing.Opened;
import dev.stepgate.testing.TestGateway;
import dev.stepgate.testing.TestRuns;
import java.nio.file.Path;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.io.TempDir;

class InboxPageTest {
  private static final String MARKUP = "<img src=x onerror=alert(1)>";
  private static final String TOKENS =
      """
      auth:
        tokens:
          - { name: ada, token: ada-token, scopes: [run], team: sales }
          - { name: bob, token: bob-token, scopes: [run], team: legal }
      """;
  private static final String ORDER =
      """
      {"flow":{"name":"order","steps":[{"id":"check","flow":"approval","input":{"$input":"$"}}],"output":{"$step":"check"},
       "flows":{"approval":{"name":"approval","output":{"$step":"ok"},
         "steps":[{"id":"ok","component":"/builtin/gate","input":{"prompt":{"$input":"$"},"choices":["approve","reject"]}}]}}}}""";

  @RegisterExtension final Opened opened = new Opened();
  @TempDir Path folder;
  private TestGateway gateway;

  private void order(String who, String prompt) {
    String[] token = {"Authorization", "Bearer " + who + "-token"};
    String flowId = json(gateway.post("/api/v1/flows", ORDER, token)).get("flowId").asText();
    gateway.post(
        "/api/v1/runs",
        "{\"flowId\":\""
            + flowId
            + "\",\"input\":[\""
            + prompt
            + "\"],\"labels\":{\"customer\":\"acme\"}}",
        token);
  }

  private Tab signIn(String who, Way way) {
    Tab tab = opened.keep(new Tab(gateway.url())).by(way);
    tab.page.addInitScript("sessionStorage.setItem('stepgate.token', '" + who + "-token')");
    return tab;
  }

  private static double topOf(Locator element) {
    return ((Number) element.evaluate("e => e.getBoundingClientRect().top + scrollY"))
        .doubleValue();
  }

  @BothWays
  void aTeamAnswersTheGatesInItsSubflowsAndSeesWhoAnswered(Way way) {
    gateway = opened.keep(TestGateway.start(TestRuns.store("memory", folder) + TOKENS));
    order("ada", MARKUP);
    order("ada", "Refund " + "many words ".repeat(400) + "at last?");
    order("bob", "Sign the contract?");
    Tab tab = signIn("ada", way).open("runs").follow("Inbox");
    Locator count = tab.page.locator("header .count");
    Locator second = tab.page.locator(".slot").nth(1);

    tab.shows("header .count", "2")
        .shows(".gate", MARKUP, "order", "approval", "customer=acme")
        .shows(".slot + .slot", "at last?", "reject");
    double top = topOf(second);
    tab.use(tab.page.getByText("approve").first());
    tab.shows(".closed", "You answered approve")
        .shows(".answers", MARKUP, "ada answered approve")
        .shows("header .count", "1");
    assertThat(topOf(second)).isCloseTo(top, within(1.0));
    assertThat(tab.page.locator("main img").count()).isZero();
    assertThat(tab.page.content()).doesNotContain("contract");
    tab.looksRight("inbox");

    tab.press("reject");
    tab.shows(".answers li", "Refund", "ada answered reject");
    PlaywrightAssertions.assertThat(count).hasCount(0);
    tab.use(tab.page.locator(".answers a").first());
    tab.shows("section[aria-label=Step]", "Answered by token ada")
        .shows(".facts", "token ada", "sales");

    Tab other =
        signIn("bob", way)
            .open("inbox")
            .shows("main", "Sign the contract?", "No gate has been answered");
    other
        .follow("Runs")
        .shows("tbody", "waiting", "token bob", "team legal")
        .use(other.page.locator("tbody .name"));
    other
        .shows(".node", "waiting")
        .shows(".gate", "Subflow approval")
        .press("approve")
        .shows(".run-heading", "completed");
  }
}
