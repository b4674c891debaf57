package dev.stepgate.console;

import static com.microsoft.playwright.assertions.PlaywrightAssertions.assertThat;

import com.microsoft.playwright.Keyboard;
import com.microsoft.playwright.Locator;
import com.microsoft.playwright.options.SelectOption;

/** How a user works the console's controls. */
enum Way {
  MOUSE {
    @Override
    void use(Locator control) {
      control.click();
    }

    @Override
    void fill(Locator box, String text) {
      box.click();
      box.fill(text);
    }

    /** The open list belongs to the browser, where Playwright cannot click. */
    @Override
    void choose(Locator list, String option) {
      list.hover();
      list.focus();
      list.selectOption(new SelectOption().setLabel(option));
    }
  },

  /** Only key presses move the focus. {@link Tab} fails the test if a mouse button is pressed. */
  KEYBOARD {
    @Override
    void use(Locator control) {
      reach(control).press("checkbox".equals(control.getAttribute("type")) ? "Space" : "Enter");
    }

    @Override
    void fill(Locator box, String text) {
      Keyboard keys = reach(box);
      keys.press("Control+a");
      keys.type(text);
    }

    @Override
    void choose(Locator list, String option) {
      reach(list);
      pressUntilThere(list, TOWARDS_OPTION, option);
    }
  };

  private static final int MAX_PRESSES = 100;
  private static final String TOWARDS_CONTROL =
      """
      control => {
        const here = document.activeElement;
        if (here === control) return "";
        if (here.matches(".ace_text-input")) return "Escape";
        return here.compareDocumentPosition(control) & Node.DOCUMENT_POSITION_FOLLOWING ? "Tab" : "Shift+Tab";
      }""";
  private static final String TOWARDS_OPTION =
      """
      (list, label) => {
        const ahead = [...list.options].findIndex((option) => option.label === label) - list.selectedIndex;
        return ahead === 0 ? "" : ahead > 0 ? "ArrowDown" : "ArrowUp";
      }""";

  /** Presses a button, follows a link or ticks a box. */
  abstract void use(Locator control);

  /** Replaces the text of a box, and leaves the focus in it. */
  abstract void fill(Locator box, String text);

  abstract void choose(Locator list, String option);

  /** Presses Tab or Shift+Tab until the control has the focus. */
  static Keyboard reach(Locator control) {
    assertThat(control).isEnabled();
    pressUntilThere(control, TOWARDS_CONTROL, "");
    return control.page().keyboard();
  }

  /** {@code nextKey} is a function in the page, which gives "" once no key is needed. */
  private static void pressUntilThere(Locator control, String nextKey, String argument) {
    for (int presses = 0; presses < MAX_PRESSES; presses++) {
      String key = (String) control.evaluate(nextKey, argument);
      if (key.isEmpty()) {
        return;
      }
      control.page().keyboard().press(key);
    }
    throw new AssertionError("the keyboard does not reach " + control + " " + argument);
  }
}
