package dev.stepgate.dispatch;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.stepgate.testing.Opened;
import dev.stepgate.testing.TestGateway;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** The routes of Stepflow 0.13, to plugins whose workers do not pull. */
class PrefixRoutesTest {
  private static final String PLUGINS =
      """
      plugins:
        builtin: { type: builtin }
        one: { type: mock, components: { /a: { behaviors: { 0: { outcome: success, result: one } } } } }
        two:
          type: mock
          components:
            /a: { behaviors: { 0: { outcome: success, result: two } } }
            /b: { behaviors: { 0: { outcome: success, result: two } } }
            /p/c: { behaviors: { 0: { outcome: success, result: root } } }
      """;

  @RegisterExtension final Opened opened = new Opened();

  @Test
  void theFirstRuleWhosePluginListsThePathWinsAndThenThoseOfTheRoot() {
    TestGateway gateway =
        opened.gateway(
            PLUGINS
                + """
        routes:
          /p: [{ plugin: one }, { plugin: two }]
          /denied: [{ plugin: one, componentDeny: [a] }, { plugin: two }]
          /p/exact: [{ plugin: two, component: /a }]
          /builtin/{component}: [{ plugin: builtin }]
          /: [{ plugin: two, componentAllow: [/p/c] }]
        """);
    assertThat(
            Stream.of("/p/a", "/p/b", "/p/c", "/denied/a", "/p/exact", "noop", "/p/d", "/a", "/pa")
                .map(path -> gateway.call(path, "0"))
                .map(
                    answer ->
                        answer.at(answer.has("error") ? "/error/code" : "/result/output").asText()))
        .containsExactly("one", "two", "root", "two", "two", "0", "-32202", "-32202", "-32202");
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      quoteCharacter = '"',
      value = {
        "routes: { /a/b: [{ plugin: p }] } | a prefix of one segment",
        "routes: { /a: [{ plugin: p }], '/a/{component}': [{ plugin: p }] } | differ only in their placeholders",
        "routes: { /a: [{ plugin: p, queueName: second }] } | the queue `second` to both `p` and `q`",
        "server: { workers: { url: 'https://a:1' } } | must be host:port",
        "server: { api: 0.12 } | 0.13"
      })
  void aWrongConfigIsRefused(String section, String message) {
    assertThatThrownBy(
            () ->
                TestGateway.config(
                    "plugins: { p: { type: grpc, queueName: first }, q: { type: grpc, queueName: second } }\n"
                        + section))
        .hasMessageContaining(message);
  }

  @Test
  void theApiIsThatOf013OnlyWithAPullPluginAndNoOlderOne() {
    String pull = "p: { type: grpc, queueName: q }";
    String older = "s: { type: stepflow, url: 'http://127.0.0.1:1' }";
    assertThat(
            Stream.of(pull, older, pull + ", " + older, "")
                .map(plugins -> TestGateway.config("plugins: { " + plugins + " }").api().label()))
        .containsExactly("0.13", "0.11", "0.11", "0.11");
  }

  @Test
  void theStorePostgresIsPostgresql() {
    String store = "storageConfig: { type: %s, databaseUrl: 'postgres://a@127.0.0.1/b' }";
    assertThat(TestGateway.config(store.formatted("postgres")).storage())
        .isEqualTo(TestGateway.config(store.formatted("postgresql")).storage());
  }
}
