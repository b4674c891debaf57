package dev.stepgate.console;

import static dev.stepgate.testing.TestRuns.id;
import static org.assertj.core.api.Assertions.assertThat;

import com.microsoft.playwright.Route;
import com.microsoft.playwright.assertions.PlaywrightAssertions;
import dev.stepgate.testing.Opened;
import dev.stepgate.testing.TestGateway;
import dev.stepgate.testing.TestRuns;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.io.TempDir;

/** The forms that the console makes from JSON Schemas. */
class FormsTest {
  private static final String ORDER =
      """
      name: order
      description: Takes <b>an order</b>.
      examples: [{ name: small, input: { account: 7, lines: [], rush: true } }]
      schemas:
        $defs:
          Line:
            type: object
            required: [sku]
            properties:
              sku: { type: string, description: <img src=x onerror=alert(1)> }
              part: { $ref: "#/$defs/Line" }
          Order:
            type: object
            required: [account, lines, rush]
            properties:
              account: { type: integer, minimum: 1 }
              lines: { type: array, items: { $ref: "#/$defs/Line" } }
              rush: { type: boolean }
              size: { enum: [small, 2] }
              constructor: { anyOf: [{ type: string }, { type: "null" }], default: null }
              limit: { oneOf: [{ type: string }, { type: number }] }
        properties:
          input: { $ref: "#/$defs/Order" }
          variables: { type: object, properties: { key: { type: string, is_secret: true } } }
      output: [{ $input: $ }, { $expr: size(vars.key) }]
      """;

  @RegisterExtension final Opened opened = new Opened();
  @TempDir Path folder;
  private TestGateway gateway;
  private TestRuns runs;

  private Tab serve() {
    gateway =
        opened.keep(
            TestGateway.start(TestGateway.config(TestRuns.store("memory", folder), folder)));
    runs = new TestRuns(gateway);
    return opened.keep(new Tab(gateway.url()));
  }

  /** As text, so that no digit is lost on the way. */
  private String resultOf(String runId) {
    gateway.get("/api/v1/runs/" + runId + "?wait=true");
    return gateway.get("/api/v1/runs/" + runId + "/items").body();
  }

  @BothWays
  void aFlowIsStartedFromItsSchemaAndLargeNumbersKeepTheirDigits(Way way) throws IOException {
    Files.writeString(folder.resolve("order.yaml"), ORDER);
    Tab tab =
        serve().by(way).open("runs").follow("Run a flow").shows("form", "Takes <b>an order</b>.");

    tab.press("Run").shows(".problem", "Fill this in");
    tab.fill("account", "1.5").shows(".problem", "whole number").press("small");
    PlaywrightAssertions.assertThat(tab.labelled("account")).hasValue("7");
    tab.fill("account", "18446744073709551617")
        .press("Add to lines")
        .fill("sku", "dropped")
        .press("Add to lines")
        .press("Remove lines 1")
        .fill("sku", "outer")
        .press("Add part")
        .shows(".hint", "<img src=x");
    tab.fill(tab.labelled("sku").last(), "inner")
        .choose("size", "2")
        .choose("Kind of limit", "number")
        .fill("limit", "1.10")
        .fill(tab.labelled("key"), "hunter2")
        .unfold("Labels and more");
    tab.fill("Labels", "customer=acme").looksRight("start");
    tab.press("Run").shows(".run-heading", "completed");

    assertThat(resultOf(runs.find("label=customer=acme").get(0)))
        .contains(
            TestRuns.quoted(
                "[{'account':18446744073709551617,'lines':[{'sku':'outer','part':{'sku':'inner'}}],'rush':true,'size':2,'limit':1.10},7]"));
    tab.follow("Run with another input");
    PlaywrightAssertions.assertThat(tab.labelled("account")).hasValue("18446744073709551617");
  }

  @BothWays
  void aGateIsAnsweredAndBadJsonIsCalledThat(Way way) {
    Tab tab = serve().by(way);
    String run =
        id(
            runs.start(
                """
        {'steps':[{'id':'ask','component':'/builtin/gate','input':{'$literal':{'schema':{'$ref':'#/$defs/Verdict','$defs':{
           'Verdict':{'type':'object','required':['reason','approved'],'properties':{'reason':{'type':'string'},'approved':{'type':'boolean'}}}}}}}}],
         'output':{'$step':'ask'}}""",
                "'input':[0]"));

    tab.open("runs/" + run)
        .press("JSON")
        .fill("Answer", "{reason: 1")
        .press("Answer")
        .shows(".problem", "This is not JSON")
        .passesAxe();
    tab.press("Form").shows(".problem", "This is not JSON");
    tab.fill("Answer", "{\"reason\": \"fine\", \"approved\": false, \"more\": 9007199254740993}");
    tab.press("Form")
        .shows(".gate", "Also set")
        .fill("reason", "fine by me")
        .tick("approved")
        .passesAxe()
        .press("Answer");
    tab.shows(".run-heading", "completed");

    assertThat(resultOf(run))
        .contains(
            TestRuns.quoted("{'reason':'fine by me','approved':true,'more':9007199254740993}"));
  }

  @BothWays
  void aComponentIsCalledFromItsSchema(Way way) {
    Tab tab = serve().by(way).open("workers").unfold("Components").follow("/builtin/fail");

    tab.fill("message", "<b>no</b>").press("Call").shows(".call-form [role=status]", "<b>no</b>");
    tab.looksRight("call").press("JSON");

    PlaywrightAssertions.assertThat(tab.page.locator("textarea.json"))
        .hasValue("{\n  \"message\": \"<b>no</b>\"\n}");
  }

  @Test
  void aPatternIsCheckedUnlessItIsUnreadableOrTakesTooLong() throws IOException {
    Files.writeString(
        folder.resolve("codes.yaml"),
        """
        schemas:
          properties:
            input:
              properties:
                slow: { type: string, pattern: "^(a+)+$" }
                java: { type: string, pattern: '\\Ax\\z' }
                code: { type: string, pattern: '[\\p{Lu}-]{3}$' }
        output: { $input: code }
        """);
    Tab tab = serve().open("runs/new");

    tab.fill("slow", "a".repeat(60) + "!").fill("java", "x").fill("code", "abc").keys("Tab");
    tab.shows(".problem", "must match the pattern [\\p{Lu}-]{3}$").press("Run");
    PlaywrightAssertions.assertThat(tab.labelled("code")).isFocused();
    // The old verdict goes with its text, even while the slow pattern holds up the new one.
    tab.fill("slow", "a".repeat(61) + "!").fill("code", "my Ä-B");
    assertThat(tab.page.locator(".problem").count()).isZero();
    tab.press("Run").shows(".run-heading", "completed");

    assertThat(runs.find(""))
        .singleElement()
        .satisfies(run -> assertThat(resultOf(run)).contains("my Ä-B"));
  }

  @Test
  void theFormsSayWhenThereIsNoFlowAndKeepTheirInputWhileTheServerIsAway() {
    Tab tab = serve().open("runs/new").shows("main", "There is no flow yet").passesAxe();
    tab.open("workers").shows(".call-form", "Path");
    tab.fill("Path", "/builtin/value").fill("Input", "7");
    tab.page.route(gateway.url() + "/", Route::abort);
    tab.press("Call").shows(".call-form [role=alert]", "cannot be reached").passesAxe();
    tab.page.unrouteAll();
    tab.press("Call").shows(".call-form pre", "7");

    tab.open("runs/new?flow=" + runs.storeFlow("{'output':{'$input':'$'}}"))
        .fill("Input", "\"kept\"");
    tab.page.route("**/api/**", Route::abort);
    tab.press("Run").shows("form [role=alert]", "cannot be reached").looksRight("start-away");
    tab.page.unrouteAll();
    tab.press("Run").shows("[aria-label=Output]", "kept").expectFailedRequests();
  }
}
