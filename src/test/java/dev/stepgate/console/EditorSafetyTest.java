package dev.stepgate.console;

import static org.assertj.core.api.Assertions.assertThat;

import com.microsoft.playwright.Route;
import com.microsoft.playwright.assertions.PlaywrightAssertions;
import java.io.IOException;
import java.nio.file.Files;
import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.Test;

/** The editor loses nothing that was written, and changes only what was meant. */
class EditorSafetyTest extends EditorFixture {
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

  @Test
  void theFormStaysWithItsStepWhenTheStepsChangePlaces() throws IOException {
    edit("steps:\n- { id: a, component: /builtin/noop }\n- { id: b, component: /builtin/noop }\n");

    tab.use(node("a")).unfold("More").fill(labelled("Contract"), "{ check: ");
    tab.fill(labelled("After"), "[b]").keys("Enter").shows("[data-node='0'] b", "b");
    hasFocus(labelled("After"));
    PlaywrightAssertions.assertThat(labelled("Contract")).hasValue("{ check: ");

    tab.press("Undo").shows("[data-node='0'] b", "a");
    PlaywrightAssertions.assertThat(labelled("Id")).hasValue("a");
  }

  @Test
  void aFormWithRefusedTextIsNotLeft() throws IOException {
    edit(FLOW);

    tab.use(node("loud")).unfold("More").fill(labelled("Contract"), "{ check: ").keys("Enter");
    tab.press("Open shout").shows(".message", "not valid");
    Way.reach(node("sum")).press("Delete");

    PlaywrightAssertions.assertThat(labelled("Contract")).hasValue("{ check: ");
    assertThat(node("sum").count()).isOne();
  }

  @Test
  void anotherActionOnErrorKeepsUnknownKeysAndAValueMayBeginWithAHash() throws IOException {
    String flow =
        """
        steps:
        - id: a
          component: /builtin/noop
          onError:
            x-ticket: 7 # Why.
            action: retry
            maxRetries: 2
        """;
    edit(flow);

    tab.use(node("a"))
        .choose("When the call fails", "Use a default")
        .fill(labelled("Default value"), "#general");

    assertThat(saved())
        .isEqualTo(
            flow.replace("retry\n    maxRetries: 2", "useDefault\n    defaultValue: \"#general\""));
  }

  @Test
  void aWireGoesWhereItWasAimedThoughTheComponentsArriveMeanwhile() throws IOException {
    List<Route> held = new ArrayList<>();
    page.route("**/components?*", held::add);
    Files.writeString(
        file,
        "steps:\n- { id: a, component: /builtin/noop }\n- { id: b, component: /builtin/log }\n");
    tab.open("editor/hello.yaml");

    labelled("Wire from a").dragTo(node("b"));
    tab.choose("Into", "Nothing: only run after it");
    page.waitForCondition(() -> !held.isEmpty());
    held.get(0).resume();
    tab.shows(".palette", "gate").press("Wire");

    assertThat(saved()).contains("/builtin/log, after: [a] }");
  }
}
