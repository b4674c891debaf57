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
  private static final String VIOLATIONS =
      """
      async () => (await axe.run({ resultTypes: ["violations"] })).violations
        .map(({ id, nodes: [first] }) => `${id} ${first.html} ${first.failureSummary}`)""";

  private static Browser browser;

  final Page page;
  final List<String> errors = new CopyOnWriteArrayList<>();
  private final String server;
  private Way way = Way.MOUSE;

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

  /** Works the controls in that way from now on. Call it before {@link #open}. */
  Tab by(Way way) {
    this.way = way;
    if (way == Way.KEYBOARD) {
      page.addInitScript(
          "addEventListener('pointerdown', () => console.error('the mouse was used'), true)");
    }
    return this;
  }

  Locator labelled(String label) {
    return page.getByLabel(label, new Page.GetByLabelOptions().setExact(true));
  }

  Tab use(Locator control) {
    way.use(control);
    return this;
  }

  Tab press(String button) {
    return use(
        page.getByRole(
            AriaRole.BUTTON, new Page.GetByRoleOptions().setName(button).setExact(true)));
  }

  Tab follow(String link) {
    return use(page.getByRole(AriaRole.LINK, new Page.GetByRoleOptions().setName(link)).first());
  }

  Tab tick(String label) {
    return use(page.getByLabel(label));
  }

  Tab unfold(String summary) {
    return use(page.locator("summary", new Page.LocatorOptions().setHasText(summary)));
  }

  Tab fill(String label, String text) {
    return fill(
        page.getByRole(AriaRole.TEXTBOX, new Page.GetByRoleOptions().setName(label)).first(), text);
  }

  Tab fill(Locator box, String text) {
    way.fill(box, text);
    return this;
  }

  Tab choose(String label, String option) {
    way.choose(labelled(label), option);
    return this;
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
   * Holds the view to axe in both themes and at phone width. With {@code -Dscreenshots=true} it
   * leaves pictures in target/screenshots. By keyboard only the focus differs, so one look is
   * enough.
   */
  Tab looksRight(String name) {
    if (way == Way.KEYBOARD) {
      return passesAxe();
    }
    for (int width : List.of(390, 1280)) {
      for (ColorScheme theme : List.of(ColorScheme.DARK, ColorScheme.LIGHT)) {
        page.setViewportSize(width, 800);
        page.emulateMedia(new Page.EmulateMediaOptions().setColorScheme(theme));
        passesAxe();
        assertThat((Integer) page.evaluate("document.documentElement.scrollWidth"))
            .isLessThanOrEqualTo(width);
        if (Boolean.getBoolean("screenshots")) {
          page.screenshot(
              new Page.ScreenshotOptions()
                  .setFullPage(true)
                  .setCaret(ScreenshotCaret.INITIAL)
                  .setPath(
                      Path.of("target/screenshots", name + "-" + width + "-" + theme + ".png")));
        }
      }
    }
    return this;
  }

  Tab passesAxe() {
    // AxeBuilder would load axe again for each look, and describe every element that passes too.
    if ((Boolean) page.evaluate("typeof axe === 'undefined'")) {
      page.evaluate(AxeBuilder.getAxeScript());
    }
    assertThat((List<?>) page.evaluate(VIOLATIONS)).isEmpty();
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
