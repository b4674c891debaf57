package dev.stepgate.console;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.within;

import com.microsoft.playwright.Locator;
import com.microsoft.playwright.assertions.PlaywrightAssertions;
import com.microsoft.playwright.options.BoundingBox;
import java.io.IOException;
import java.nio.file.Files;
import java.util.Collections;
import org.junit.jupiter.api.Test;

class EditorTest extends EditorFixture {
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

  private void complete(Way way, String word) {
    tab.shows(".ace_autocomplete .ace_selected", word);
    if (way == Way.MOUSE) {
      BoundingBox offer = page.locator(".ace_autocomplete .ace_selected").boundingBox();
      page.mouse().click(offer.x + 20, offer.y + offer.height / 2);
    } else {
      keys("Enter");
    }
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
    tab.by(Way.KEYBOARD);
    edit(FLOW);
    Way.reach(labelled("Find a component"));
    page.keyboard().type("/log");
    keys("ArrowDown", "Enter");
    hasFocus(node("log"));

    keys("ArrowUp", "ArrowUp", "Tab");
    hasFocus(labelled("Wire from sum"));
    keys("Enter");
    tab.shows(".prompt", "Choose the step that reads sum");
    keys("ArrowDown", "Enter");
    hasFocus(labelled("Take"));
    tab.passesAxe();
    keys("Enter");
    hasFocus(node("log"));

    keys("ArrowUp", "ArrowUp", "Enter");
    Way.reach(labelled("Id"));
    page.keyboard().type("two");
    Way.reach(page.getByText("Failures"));
    keys("Enter", "Tab");
    page.keyboard().type("5s");
    keys("Enter", "Escape");
    hasFocus(node("two"));

    Way.reach(labelled("Lay out left to right"));
    keys("Enter");
    assertThat(isLaidOutAcross()).isTrue();
    Way.reach(labelled("Open the subflow shout"));
    keys("Enter");
    hasFocus(node("Input"));
    keys("ArrowRight", "Delete");
    tab.shows(".prompt", "Drag a component here");
    keys("Control+z");
    tab.shows(".flow-canvas", "inner");
    keys("Control+Shift+z");

    assertThat(saved()).isEqualTo(EDITED);

    tab.press("hello.yaml").use(node("log")).press("Remove the wire two → message").passesAxe();
    assertThat(saved()).contains("input: { message: null }");
  }

  @BothWays
  void formsSetFieldsLoopsAndFailuresAndJsonStaysJson(Way way) throws IOException {
    tab.by(way);
    Files.writeString(folder.resolve("other.yaml"), "output: 1");
    file = folder.resolve("hello.json");
    edit(
        """
        {"steps": [{"id": "a", "component": "/builtin/log", "input": {"old": 1.0}}, {"id": "b", "flow": "./other.yaml"}]}""");

    tab.use(node("a")).fill(labelled("message"), "Order #5").keys("Enter");
    tab.choose("level", "warn").press("Remove old");
    tab.fill(labelled("New field of Input"), "from").press("Add");
    tab.choose("Kind of from", "Step output")
        .choose("from", "b")
        .fill(labelled("Path of from"), "lines[0]");
    tab.unfold("Failures").choose("When the call fails", "Retry").fill(labelled("Retries"), "2");
    tab.choose("After the last retry", "Use a default")
        .fill(labelled("Default value"), "{ n: 18446744073709551615 }");
    tab.unfold("Loop").choose("Call it", "For each element of a list");
    tab.shows(".flow-canvas", "for each", "retry").looksRight("editor-long-form");
    if (way == Way.MOUSE) {
      page.locator(".viewport").click(new Locator.ClickOptions().setPosition(10, 10));
    } else {
      keys("Escape", "Escape");
    }
    tab.fill(labelled("New subflow"), "inner").press("Add");
    tab.shows("h1", "inner");

    assertThat(saved())
        .isEqualTo(
            """
            {"steps": [{"id": "b", "flow": "./other.yaml"}, {"id": "a", "component": "/builtin/log", \
            "input": {"message": "Order #5", "level": "warn", "from": { "$step": "b", "path": "lines[0]" }}, \
            "onError": { "action": "retry", "maxRetries": 2, "then": { "action": "useDefault", "defaultValue": { "n": 18446744073709551615 } } }, \
            "forEach": { "over": "input.items" }}], "flows": { "inner": { "steps": [], "output": { "$input": "$" } } }}""");
    tab.press("hello.json").use(node("b"));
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

  @BothWays
  void theTextCompletesMarksAndStaysInStepWithTheGraph(Way way) throws IOException {
    String mixed = FLOW.replace("# Kept.\n", "# Kept.\n\r\n").replace("ops\n", "ops\r\n");
    tab.by(way);
    edit(mixed);
    tab.use(node("loud")).use(page.locator("#tab-text"));
    tab.shows(".ace_content", "Also kept").shows(".findings", "Line 5", "x-owner");
    tab.use(page.locator(".findings button"));
    hasFocus(page.locator(".flow-text textarea"));
    keys(Collections.nCopies(8, "ArrowDown").toArray(String[]::new));

    page.keyboard().insertText("- id: [");
    tab.shows(".stale", "The graph waits").shows(".flow-canvas", "loud");
    keys("Shift+Home", "Delete");
    page.keyboard().insertText("- id: new\n  ");
    page.keyboard().type("compo");
    complete(way, "component");
    page.keyboard().type("/builtin/noo");
    complete(way, "/builtin/noop");
    tab.shows(".flow-canvas", "new", "/builtin/noop");
    page.keyboard().type("s");
    tab.shows(
        ".findings", "Line 14: Unknown component /builtin/noops; did you mean /builtin/noop?");
    PlaywrightAssertions.assertThat(node("new")).containsText("warning");
    PlaywrightAssertions.assertThat(page.locator(".underline.warning")).hasCount(3);
    tab.looksRight("editor-text");
    assertThat(saved())
        .isEqualTo(mixed.replace("\n\noutput", "\n- id: new\n  component: /builtin/noops\noutput"));

    Way.reach(node("new")).press("Delete");
    PlaywrightAssertions.assertThat(page.locator(".ace_content").first())
        .not()
        .containsText("noops");
    Locator text = page.locator(".ace_scroller").first();
    if (way == Way.MOUSE) {
      text.click(new Locator.ClickOptions().setPosition(20, 10));
    } else {
      tab.use(text);
    }
    hasFocus(page.locator(".flow-text textarea"));
    keys("Control+z");
    tab.shows(".flow-canvas", "noops").shows(".ace_content", "noops");
  }

  @Test
  void everyTemplateIsAFlowWithoutProblemsAndRunsUnsaved() {
    tab.open("editor").shows("main", "folder is empty").looksRight("editor-files");
    tab.fill("New file", "blank").press("Create").shows(".findings", "No problems");
    tab.looksRight("editor-empty");

    for (int number = 1; number <= 3; number++) {
      tab.follow("Flows").shows(".new-flow", "Blank");
      tab.use(page.locator("[name=template]").nth(number));
      tab.fill("New file", "made" + number).press("Create");
      tab.shows("h1", "made" + number).shows(".findings", "No problems");
    }

    tab.follow("Flows").follow("made2.yaml");
    tab.use(node("total")).fill(labelled("initial"), "100").use(page.locator("#tab-run"));
    tab.press("Run").shows(".run-pane", "completed", "138").shows(BAR, "Not saved");
  }

  @Test
  void aTemplateIsChosenAndRunWithTheKeyboard() {
    tab.by(Way.KEYBOARD).open("editor");

    Way.reach(page.locator("[name=template]").first());
    tab.keys("ArrowRight", "ArrowRight").fill("New file", "made").press("Create");
    tab.use(page.locator("#tab-run"))
        .press("Run")
        .shows(".run-pane", "completed", "38")
        .passesAxe();
  }

  @BothWays
  void theGraphIsZoomedMovedAndFitted(Way way) throws IOException {
    tab.by(way);
    edit(FLOW);
    double fitted = node("sum").boundingBox().width;

    tab.press("Zoom out");
    assertThat(node("sum").boundingBox().width).isCloseTo(fitted / 1.25, within(1.0));
    for (int presses = 0; presses < 6; presses++) {
      tab.press("Zoom in");
    }
    assertThat(node("sum").boundingBox().width).as("the limit").isCloseTo(2 * fitted, within(1.0));
    PlaywrightAssertions.assertThat(node("Output")).not().isInViewport();

    if (way == Way.MOUSE) {
      BoundingBox frame = page.locator(".viewport").boundingBox();
      page.mouse().move(frame.x + 80, frame.y + frame.height - 100);
      page.mouse().down();
      page.mouse().move(frame.x + 80, frame.y + 10);
      page.mouse().up();
    } else {
      Way.reach(labelled("Wire from loud"));
      keys("Shift+Tab", "Shift+Tab", "ArrowDown");
    }
    PlaywrightAssertions.assertThat(node("Output")).isInViewport();
    PlaywrightAssertions.assertThat(node("Input")).not().isInViewport();

    tab.press("Fit the graph").passesAxe();
    assertThat(node("sum").boundingBox().width).isCloseTo(fitted, within(1.0));
    PlaywrightAssertions.assertThat(node("Input")).isInViewport();
  }
}
