package dev.stepgate.console;

import static org.assertj.core.api.Assertions.assertThat;

import com.deque.html.axecore.playwright.AxeBuilder;
import com.microsoft.playwright.Browser;
import com.microsoft.playwright.BrowserType;
import com.microsoft.playwright.Dialog;
import com.microsoft.playwright.Locator;
import com.microsoft.playwright.Page;
import com.microsoft.playwright.Playwright;
import com.microsoft.playwright.assertions.PlaywrightAssertions;
import com.microsoft.playwright.options.AriaRole;
import com.microsoft.playwright.options.ColorScheme;
import com.microsoft.playwright.options.ScreenshotCaret;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.stream.Stream;

/**
 * A tab of the Chromium on the PATH. Closing it fails the test if the page logged an error or left
 * the server.
 */
final class Tab implements AutoCloseable {
  private static Browser browser;

  final Page page;
  final List<String> errors = new CopyOnWriteArrayList<>();
  private final String server;

  Tab(String server) {
    this.server = server;
    page =
        browser().newContext(new Browser.NewContextOptions().setViewportSize(1280, 800)).newPage();
    page.onPageError(errors::add);
    page.onDialog(Dialog::accept);
    page.onConsoleMessage(
        message ->
            Optional.of(message)
                .filter(each -> each.type().equals("error"))
                .ifPresent(each -> errors.add(each.text())));
    page.onRequest(
        request ->
            Optional.of(request.url())
                .filter(url -> !url.startsWith(server))
                .ifPresent(errors::add));
  }

  private static Browser browser() {
    if (browser == null) {
      Path chromium =
          Stream.of(System.getenv("PATH").split(":"))
              .map(folder -> Path.of(folder, "chromium"))
              .filter(Files::isExecutable)
              .findFirst()
              .orElseThrow(() -> new AssertionError("chromium is not on the PATH"));
      browser =
          Playwright.create(
                  new Playwright.CreateOptions()
                      .setEnv(Map.of("PLAYWRIGHT_SKIP_BROWSER_DOWNLOAD", "1")))
              .chromium()
              .launch(new BrowserType.LaunchOptions().setExecutablePath(chromium));
      PlaywrightAssertions.setDefaultAssertionTimeout(20_000);
    }
    return browser;
  }

  Tab open(String route) {
    page.navigate(server + "/ui#/" + route);
    return this;
  }

  Tab press(String button) {
    page.getByRole(AriaRole.BUTTON, new Page.GetByRoleOptions().setName(button).setExact(true))
        .click();
    return this;
  }

  Tab follow(String link) {
    page.getByRole(AriaRole.LINK, new Page.GetByRoleOptions().setName(link)).first().click();
    return this;
  }

  Tab fill(String label, String text) {
    page.getByRole(AriaRole.TEXTBOX, new Page.GetByRoleOptions().setName(label)).first().fill(text);
    return this;
  }

  /** Presses Tab until the focus is on the element with this label or text. */
  Tab tabTo(String name) {
    for (int presses = 0; presses < 300; presses++) {
      if (name.equals(
          page.evaluate(
              "(document.activeElement.ariaLabel ?? document.activeElement.textContent).trim()"))) {
        return this;
      }
      page.keyboard().press("Tab");
    }
    throw new AssertionError("the Tab key does not reach " + name);
  }

  Tab keys(String... keys) {
    Stream.of(keys).forEach(page.keyboard()::press);
    return this;
  }

  /** Waits until the first element that matches has each of the texts. */
  Tab shows(String selector, String... texts) {
    Locator found = page.locator(selector).first();
    Stream.of(texts).forEach(text -> PlaywrightAssertions.assertThat(found).containsText(text));
    return this;
  }

  /**
   * Holds the view to axe in both themes and at phone width, and leaves pictures in
   * target/screenshots.
   */
  Tab looksRight(String name) {
    for (int width : List.of(390, 1280)) {
      for (ColorScheme theme : List.of(ColorScheme.DARK, ColorScheme.LIGHT)) {
        page.setViewportSize(width, 800);
        page.emulateMedia(new Page.EmulateMediaOptions().setColorScheme(theme));
        assertThat(new AxeBuilder(page).setLegacyMode(true).analyze().getViolations())
            .extracting(
                rule ->
                    rule.getId()
                        + " "
                        + rule.getNodes().get(0).getHtml()
                        + rule.getNodes().get(0).getFailureSummary())
            .isEmpty();
        assertThat((Integer) page.evaluate("document.documentElement.scrollWidth"))
            .isLessThanOrEqualTo(width);
        page.screenshot(
            new Page.ScreenshotOptions()
                .setFullPage(true)
                .setCaret(ScreenshotCaret.INITIAL)
                .setPath(Path.of("target/screenshots", name + "-" + width + "-" + theme + ".png")));
      }
    }
    return this;
  }

  /** Ends the page's polling, so that no more of its requests fail. */
  Tab leave() {
    page.navigate("about:blank");
    return this;
  }

  /** Takes note of requests that the test has made fail. */
  void expectFailedRequests() {
    assertThat(errors.removeIf(error -> error.startsWith("Failed to load resource"))).isTrue();
  }

  @Override
  public void close() {
    page.context().close();
    assertThat(errors).isEmpty();
  }
}
