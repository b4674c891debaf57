package dev.stepgate.console;

import static org.assertj.core.api.Assertions.assertThat;

import com.microsoft.playwright.Locator;
import com.microsoft.playwright.Page;
import com.microsoft.playwright.Route;
import com.microsoft.playwright.assertions.PlaywrightAssertions;
import com.microsoft.playwright.options.BoundingBox;
import dev.stepgate.testing.Opened;
import dev.stepgate.testing.TestGateway;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.io.TempDir;

class EditorTest {
  private static final String BUILTINS =
      "plugins: { builtin: { type: builtin } }\nroutes: { \"/builtin/{*component}\": [{ plugin: builtin }] }";
  private static final String FORM = ".flow-form";
  private static final String BAR = ".editor-bar";
  private static final String FLOW =
      """
      # Kept.
      name: hello
      description: Greets.
      x-owner: ops
      steps:
      - id: sum  # Also kept.
        component: /builtin/value
        input: { $expr: 1 + 1 }
      - id: loud
        flow: shout
        input: { text: { $step: sum } }

      output: { $step: loud }
      flows:
        shout:
          steps:
            - { id: inner, component: /builtin/value, input: { $input: text } }
          output: { $step: inner }
      """;

  /** What both the mouse and the keyboard make of {@link #FLOW}. */
  private static final String EDITED =
      FLOW.replace("id: sum ", "id: two ")
          .replace("1 + 1 }\n", "1 + 1 }\n  timeout: 5s\n")
          .replace(
              "{ $step: sum } }\n",
              "{ $step: two } }\n- id: log\n  component: /builtin/log\n  input: { message: { $step: two } }\n")
          .replace(
              "steps:\n      - { id: inner, component: /builtin/value, input: { $input: text } }",
              "steps: []")
          .replace("{ $step: inner }", "null");

  @RegisterExtension final Opened opened = new Opened();
  @TempDir Path folder;
  private Path file;
  private Tab tab;
  private Page page;

  @BeforeEach
  void serve() {
    tab =
        opened.keep(
            new Tab(opened.keep(TestGateway.start(TestGateway.config(BUILTINS, folder))).url()));
    page = tab.page;
    file = folder.resolve("hello.yaml");
  }

  private void edit(String text) throws IOException {
    Files.writeString(file, text);
    tab.open("editor/" + file.getFileName()).shows(".palette", "gate");
  }

  private String saved() throws IOException {
    page.keyboard().press("Control+s");
    tab.shows(BAR, "Saved");
    return Files.readString(file);
  }

  private Locator labelled(String label) {
    return page.getByLabel(label, new Page.GetByLabelOptions().setExact(true));
  }

  private Locator node(String name) {
    return page.locator(".flow-node")
        .getByTitle(name, new Locator.GetByTitleOptions().setExact(true));
  }

  private void keys(String... keys) {
    List.of(keys).forEach(page.keyboard()::press);
  }

  /** Presses a key until the element has the focus, which shows that the keyboard reaches it. */
  private void reach(Locator element, String key) {
    for (int presses = 0; !(Boolean) element.evaluate("e => e.matches(':focus')"); presses++) {
      assertThat(presses).as("presses of %s to reach %s", key, element).isLessThan(40);
      keys(key);
    }
  }

  private void hasFocus(Locator element) {
    PlaywrightAssertions.assertThat(element).isFocused();
  }

  private boolean isLaidOutAcross() {
    BoundingBox input = node("Input").boundingBox();
    BoundingBox output = node("Output").boundingBox();
    return output.x - input.x > output.y - input.y;
  }

  @Test
  void aFlowIsBuiltWithTheMouse() throws IOException {
    edit(FLOW.replace("\n", "\r\n"));
    tab.shows(FORM, "kept as written: x-owner");
    labelled("Add /builtin/log")
        .dragTo(page.locator(".viewport"), new Locator.DragToOptions().setTargetPosition(30, 30));
    tab.shows(FORM, "log", "message");

    labelled("Wire from loud").dragTo(node("sum"));
    tab.shows(".message", "a circle: loud needs sum");
    labelled("Wire from sum").dragTo(node("log"));
    tab.shows("dialog", "Wire sum to log").looksRight("editor-wire").press("Wire");
    tab.shows(".wires", "message").shows(FORM, "sum → message");

    node("sum").click();
    labelled("Id").fill("two");
    page.getByText("Failures").click();
    labelled("Timeout").fill("5s");
    node("loud").click();
    tab.shows(FORM, "two → text").looksRight("editor-form");

    assertThat(isLaidOutAcross()).isFalse();
    tab.press("Lay out left to right");
    assertThat(isLaidOutAcross()).isTrue();

    tab.press("Open the subflow shout").shows("h1", "shout");
    node("inner").click();
    tab.press("Delete step").shows(".message", "Deleted inner and its wires to Output");
    tab.press("Undo").shows(".flow-canvas", "inner").press("Redo").press("hello.yaml");
    tab.shows(".flow-canvas", "loud").press("Save").shows(BAR, "Saved");
    assertThat(Files.readString(file)).isEqualTo(EDITED.replace("\n", "\r\n"));

    // A component that is dropped on a node is wired to it.
    labelled("Add /builtin/value").dragTo(node("log"));
    labelled("Into").selectOption("Nothing: only run after it");
    tab.press("Wire").shows(FORM, "log → after");
    assertThat(saved()).contains("input: {}\r\n  after: [log]\r\n");
    tab.press("Remove the wire log → after");
    labelled("Kind of Input").selectOption("Template");
    labelled("Input").first().fill("{{ steps.two }}!");
    assertThat(saved()).contains("input: { $template: \"{{ steps.two }}!\" }\r\n\r\noutput");
  }

  @Test
  void theSameFlowIsBuiltWithTheKeyboard() throws IOException {
    edit(FLOW);
    reach(labelled("Find a component"), "Tab");
    page.keyboard().type("/log");
    keys("ArrowDown", "Enter");
    hasFocus(node("log"));

    keys("ArrowUp", "ArrowUp", "Tab");
    hasFocus(labelled("Wire from sum"));
    keys("Enter");
    tab.shows(".prompt", "Choose the step that reads sum");
    keys("ArrowDown", "Enter");
    hasFocus(labelled("Take"));
    keys("Enter");
    hasFocus(node("log"));

    keys("ArrowUp", "ArrowUp", "Enter");
    reach(labelled("Id"), "Tab");
    page.keyboard().type("two");
    reach(page.getByText("Failures"), "Tab");
    keys("Enter", "Tab");
    page.keyboard().type("5s");
    keys("Enter", "Escape");
    hasFocus(node("two"));

    reach(labelled("Lay out left to right"), "Tab");
    keys("Enter");
    assertThat(isLaidOutAcross()).isTrue();
    reach(labelled("Open the subflow shout"), "Shift+Tab");
    keys("Enter");
    hasFocus(node("Input"));
    keys("ArrowRight", "Delete");
    tab.shows(".prompt", "Drag a component here");
    keys("Control+z");
    tab.shows(".flow-canvas", "inner");
    keys("Control+Shift+z");

    assertThat(saved()).isEqualTo(EDITED);
  }

  @Test
  void formsSetFieldsLoopsAndFailuresAndJsonStaysJson() throws IOException {
    Files.writeString(folder.resolve("other.yaml"), "output: 1");
    file = folder.resolve("hello.json");
    edit(
        """
        {"steps": [{"id": "a", "component": "/builtin/log", "input": {"old": 1.0}}, {"id": "b", "flow": "./other.yaml"}]}""");

    node("a").click();
    labelled("message").fill("Order #5");
    keys("Enter");
    labelled("level").selectOption("warn");
    tab.press("Remove old");
    labelled("New field of Input").fill("from");
    keys("Enter");
    labelled("Kind of from").selectOption("Step output");
    labelled("from").selectOption("b");
    labelled("Path of from").fill("lines[0]");
    page.getByText("Failures").click();
    labelled("When the call fails").selectOption("Retry");
    labelled("Retries").fill("2");
    keys("Enter");
    labelled("After the last retry").selectOption("Use a default");
    labelled("Default value").fill("{ n: 18446744073709551615 }");
    page.getByText("Loop").click();
    labelled("Call it").selectOption("For each element of a list");
    tab.shows(".flow-canvas", "for each", "retry").looksRight("editor-long-form");
    node("a").press("Escape");
    labelled("New subflow").fill("inner");
    keys("Enter");
    tab.shows("h1", "inner");

    assertThat(saved())
        .isEqualTo(
            """
            {"steps": [{"id": "b", "flow": "./other.yaml"}, {"id": "a", "component": "/builtin/log", \
            "input": {"message": "Order #5", "level": "warn", "from": { "$step": "b", "path": "lines[0]" }}, \
            "onError": { "action": "retry", "maxRetries": 2, "then": { "action": "useDefault", "defaultValue": { "n": 18446744073709551615 } } }, \
            "forEach": { "over": "input.items" }}], "flows": { "inner": { "steps": [], "output": { "$input": "$" } } }}""");
    tab.press("hello.json");
    node("b").click();
    tab.follow("Open other.yaml").shows("h1", "other.yaml");
  }

  @Test
  void aLongFlowIsDrawnUpToALimitAndEditedBeyondIt() throws IOException {
    StringBuilder text =
        new StringBuilder("output: 1\nsteps:\n- { id: s0, component: /builtin/noop }\n");
    for (int i = 1; i < 200; i++) {
      text.append(
          "- { id: s%d, component: /builtin/noop, input: [{ $input: $ }, { $step: s%d }] }\n"
              .formatted(i, i - 1));
    }
    edit(text.toString());
    node("s199").click();
    labelled("Add /builtin/log").click();
    labelled("Add /builtin/log").click();
    labelled("Add /builtin/log").click();

    tab.shows(".flow-canvas", "too many to draw").shows(FORM + " h2", "log3");
    assertThat(saved())
        .startsWith(text)
        .endsWith("- { id: log3, component: /builtin/log, input: {} }\n");
  }

  @Test
  void theTextCompletesMarksAndStaysInStepWithTheGraph() throws IOException {
    String mixed = FLOW.replace("# Kept.\n", "# Kept.\n\r\n").replace("ops\n", "ops\r\n");
    edit(mixed);
    node("loud").click();
    page.locator("#tab-text").click();
    tab.shows(".ace_content", "Also kept").shows(".findings", "Line 5", "x-owner");
    page.locator(".flow-text textarea").focus();
    page.evaluate("ace.edit(document.querySelector('.flow-text')).gotoLine(13)");

    page.keyboard().insertText("- id: [");
    tab.shows(".stale", "The graph waits").shows(".flow-canvas", "loud");
    page.evaluate("ace.edit(document.querySelector('.flow-text')).removeToLineStart()");
    page.keyboard().insertText("- id: new\n  ");
    page.keyboard().type("compo");
    tab.shows(".ace_autocomplete .ace_selected", "component");
    keys("Enter");
    page.keyboard().type("/builtin/noo");
    tab.shows(".ace_autocomplete .ace_selected", "/builtin/noop");
    keys("Enter");
    tab.shows(".flow-canvas", "new", "/builtin/noop");
    page.keyboard().type("s");
    tab.shows(
        ".findings", "Line 14: Unknown component /builtin/noops; did you mean /builtin/noop?");
    PlaywrightAssertions.assertThat(node("new")).containsText("warning");
    PlaywrightAssertions.assertThat(page.locator(".underline.warning")).hasCount(3);
    tab.looksRight("editor-text");
    assertThat(saved())
        .isEqualTo(mixed.replace("\n\noutput", "\n- id: new\n  component: /builtin/noops\noutput"));

    node("new").press("Delete");
    PlaywrightAssertions.assertThat(page.locator(".ace_content").first())
        .not()
        .containsText("noops");
    page.locator(".flow-text textarea").press("Control+z");
    tab.shows(".flow-canvas", "noops").shows(".ace_content", "noops");
  }

  @Test
  void everyTemplateIsAFlowWithoutProblemsAndRunsUnsaved() {
    tab.open("editor").shows("main", "folder is empty").looksRight("editor-files");
    tab.fill("New file", "blank").press("Create").shows(".findings", "No problems");
    tab.looksRight("editor-empty");

    for (int number = 1; number <= 3; number++) {
      tab.follow("Flows").shows(".new-flow", "Blank");
      reach(page.locator("[name=template]").first(), "Tab");
      for (int presses = 0; presses < number; presses++) {
        keys("ArrowRight");
      }
      keys("Tab");
      page.keyboard().type("made" + number + "\n");
      tab.shows("h1", "made" + number).shows(".findings", "No problems");
    }

    tab.follow("Flows").follow("made2.yaml");
    node("total").click();
    labelled("initial").fill("100");
    page.locator("#tab-run").click();
    tab.press("Run").shows(".run-pane", "completed", "138").shows(BAR, "Not saved");
  }

  @Test
  void unsavedWorkOutlivesALostServerAReloadAndSomebodyElsesSave() throws IOException {
    edit(FLOW);
    page.route("**/api/**", Route::abort);
    labelled("Name").fill("mine");
    tab.press("Save").shows("main > [role=alert]", "cannot be reached");
    tab.shows(".findings", "not checked").looksRight("editor-away");
    page.unrouteAll();

    Files.writeString(file, "output: theirs");
    page.reload();
    tab.shows("main", "changes that you had not saved").press("Save");
    tab.shows("[role=alert]", "has changed");
    assertThat(file).hasContent("output: theirs");
    tab.press("Load the file as it is now").shows(".prompt", "Drag a component");
    tab.press("Undo").shows(".flow-canvas", "loud");

    Files.writeString(file, "output: newer");
    tab.press("Save").press("Save mine over it").shows(BAR, "Saved");
    assertThat(file).hasContent(FLOW.replace("hello", "mine"));
    tab.press("Undo");
    assertThat(saved()).isEqualTo("output: newer");

    node("Input").click();
    labelled("Schema").fill("{ type: ");
    node("Output").click();
    tab.shows(FORM, "This is not YAML or JSON");
    PlaywrightAssertions.assertThat(labelled("Schema")).hasValue("{ type: ");
    tab.expectFailedRequests();
  }

  @Test
  void markupStaysTextAndAFlowOfTheWrongShapeIsStillShown() throws IOException {
    String markup = "<img src=x onerror=alert(1)>&amp;";
    edit(
        """
        steps:
          - { id: "MARKUP", component: "MARKUP", "MARKUP": 1 }
          - { id: __proto__, flow: "MARKUP", input: { "MARKUP": { $step: "MARKUP" }, constructor: 1 } }
          - 7
          - { id: [], component: {}, forEach: 1, onError: [], after: {}, input: { $step: 1 } }
        flows: { "MARKUP": { steps: 1 } }
        """
            .replace("MARKUP", markup));

    tab.shows(".findings", "Unknown component " + markup).shows(".wires", "<img");
    for (String name : List.of("step 3", "step 4", markup, "__proto__")) {
      node(name).click();
      tab.shows(FORM + " h2", name);
    }
    labelled("Wire from " + markup).dragTo(node("Output"));
    tab.shows("dialog", markup).press("Wire").press("Open the subflow " + markup);
    tab.shows("h1", markup);
    page.locator("#tab-text").click();
    tab.shows(".ace_content", markup);
    page.locator(".ace_gutter-cell.ace_warning, .ace_gutter-cell.ace_error").first().hover();
    tab.shows(".ace_tooltip", markup);

    assertThat(page.locator("img").count()).isZero();
    assertThat(saved()).contains("output: { $step: \"" + markup + "\" }");
  }
}
