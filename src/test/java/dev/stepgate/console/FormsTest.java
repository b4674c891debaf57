package dev.stepgate.console;

import static dev.stepgate.testing.TestRuns.id;
import static org.assertj.core.api.Assertions.assertThat;

import com.microsoft.playwright.Keyboard;
import com.microsoft.playwright.Locator;
import com.microsoft.playwright.Page;
import com.microsoft.playwright.assertions.PlaywrightAssertions;
import com.microsoft.playwright.options.SelectOption;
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

  private static Locator field(Tab tab, String label) {
    return tab.page.getByLabel(label, new Page.GetByLabelOptions().setExact(true));
  }

  /** As text, so that no digit is lost on the way. */
  private String resultOf(String runId) {
    gateway.get("/api/v1/runs/" + runId + "?wait=true");
    return gateway.get("/api/v1/runs/" + runId + "/items").body();
  }

  @Test
  void aFlowIsStartedFromItsSchemaAndLargeNumbersKeepTheirDigits() throws IOException {
    Files.writeString(folder.resolve("order.yaml"), ORDER);
    Tab tab = serve().open("runs").follow("Run a flow").shows("form", "Takes <b>an order</b>.");

    tab.press("Run").shows(".problem", "Fill this in");
    tab.fill("account", "1.5").shows(".problem", "whole number").press("small");
    PlaywrightAssertions.assertThat(field(tab, "account")).hasValue("7");
    tab.fill("account", "18446744073709551617")
        .press("Add to lines")
        .fill("sku", "dropped")
        .press("Add to lines")
        .press("Remove lines 1")
        .fill("sku", "outer")
        .press("Add part")
        .shows(".hint", "<img src=x");
    field(tab, "sku").last().fill("inner");
    field(tab, "size").selectOption(new SelectOption().setLabel("2"));
    field(tab, "Kind of limit").selectOption("number");
    tab.fill("limit", "1.10");
    field(tab, "key").fill("hunter2");
    tab.page.getByText("Labels and more").click();
    tab.fill("Labels", "customer=acme").looksRight("start");
    tab.press("Run").shows(".run-heading", "completed");

    assertThat(resultOf(runs.find("label=customer=acme").get(0)))
        .contains(
            TestRuns.quoted(
                "[{'account':18446744073709551617,'lines':[{'sku':'outer','part':{'sku':'inner'}}],'rush':true,'size':2,'limit':1.10},7]"));
    tab.follow("Run with another input");
    PlaywrightAssertions.assertThat(field(tab, "account")).hasValue("18446744073709551617");
  }

  @Test
  void aGateIsAnsweredByKeyboardAndBadJsonIsCalledThat() {
    Tab tab = serve();
    String run =
        id(
            runs.start(
                """
        {'steps':[{'id':'ask','component':'/builtin/gate','input':{'$literal':{'schema':{'$ref':'#/$defs/Verdict','$defs':{
           'Verdict':{'type':'object','required':['reason','approved'],'properties':{'reason':{'type':'string'},'approved':{'type':'boolean'}}}}}}}}],
         'output':{'$step':'ask'}}""",
                "'input':[0]"));
    Keyboard keys = tab.page.keyboard();

    tab.open("runs/" + run)
        .press("JSON")
        .fill("Answer", "{reason: 1")
        .press("Answer")
        .shows(".problem", "This is not JSON");
    tab.press("Form").shows(".problem", "This is not JSON");
    tab.fill("Answer", "{\"reason\": \"fine\", \"approved\": false, \"more\": 9007199254740993}");
    tab.page.getByText("Form", new Page.GetByTextOptions().setExact(true)).press("Enter");
    tab.shows(".gate", "Also set");
    keys.press("Tab");
    keys.press("Tab");
    keys.press("End");
    keys.type(" by me");
    keys.press("Tab");
    keys.press("Space");
    keys.press("Tab");
    keys.press("Enter");
    tab.shows(".run-heading", "completed");

    assertThat(resultOf(run))
        .contains(
            TestRuns.quoted("{'reason':'fine by me','approved':true,'more':9007199254740993}"));
  }

  @Test
  void aComponentIsCalledFromItsSchema() {
    Tab tab = serve().open("workers?call=/builtin/fail");

    tab.fill("message", "<b>no</b>").press("Call").shows(".call-form [role=status]", "<b>no</b>");
    tab.press("JSON");

    PlaywrightAssertions.assertThat(tab.page.locator("textarea.json"))
        .hasValue("{\n  \"message\": \"<b>no</b>\"\n}");
  }
}
