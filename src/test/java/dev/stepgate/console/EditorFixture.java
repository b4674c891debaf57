package dev.stepgate.console;

import com.microsoft.playwright.Locator;
import com.microsoft.playwright.Page;
import com.microsoft.playwright.assertions.PlaywrightAssertions;
import dev.stepgate.testing.Opened;
import dev.stepgate.testing.TestGateway;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.io.TempDir;

/** A server with a flows folder, and a tab to edit one of its files in. */
abstract class EditorFixture {
  static final String BUILTINS =
      "plugins: { builtin: { type: builtin } }\nroutes: { \"/builtin/{*component}\": [{ plugin: builtin }] }";
  static final String FORM = ".flow-form";
  static final String BAR = ".editor-bar";
  static final String FLOW =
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

  @RegisterExtension final Opened opened = new Opened();
  @TempDir Path folder;
  Path file;
  Tab tab;
  Page page;

  @BeforeEach
  void serve() {
    tab =
        opened.keep(
            new Tab(opened.keep(TestGateway.start(TestGateway.config(BUILTINS, folder))).url()));
    page = tab.page;
    file = folder.resolve("hello.yaml");
  }

  void edit(String text) throws IOException {
    Files.writeString(file, text);
    tab.open("editor/" + file.getFileName()).shows(".palette", "gate");
  }

  String saved() throws IOException {
    page.keyboard().press("Control+s");
    tab.shows(BAR, "Saved");
    return Files.readString(file);
  }

  Locator labelled(String label) {
    return tab.labelled(label);
  }

  Locator node(String name) {
    return page.locator(".flow-node")
        .getByTitle(name, new Locator.GetByTitleOptions().setExact(true));
  }

  void keys(String... keys) {
    List.of(keys).forEach(page.keyboard()::press);
  }

  void hasFocus(Locator element) {
    PlaywrightAssertions.assertThat(element).isFocused();
  }
}
