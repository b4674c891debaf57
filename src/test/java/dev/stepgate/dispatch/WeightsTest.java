package dev.stepgate.dispatch;

import static java.util.stream.Collectors.counting;
import static java.util.stream.Collectors.groupingBy;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.stepgate.json.Json;
import dev.stepgate.testing.TestGateway;
import java.util.Map;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class WeightsTest {
  private static Routes routes(String route, String rules) {
    return TestGateway.config(
            "plugins: { a: { type: mock }, b: { type: mock }, c: { type: mock } }\nroutes: { '%s': [%s] }"
                .formatted(route, rules))
        .routes();
  }

  private static Map<String, Long> shares(Routes routes, String input) {
    return Stream.generate(() -> routes.resolve("/w/x", Json.parse(input)).rule().plugin())
        .limit(10_000)
        .collect(groupingBy(plugin -> plugin, counting()));
  }

  @ParameterizedTest
  @ValueSource(strings = {"/w", "/w/{component}"})
  void rulesThatFitShareTheCallsByWeight(String route) {
    Routes routes =
        routes(
            route,
            "{ plugin: a, weight: 10, conditions: [{ path: $.eu, value: true }] }, { plugin: b, weight: 30 }, { plugin: c, weight: 60 }");

    // Each range is ten standard deviations to either side.
    Map<String, Long> all = shares(routes, "{\"eu\":true}");
    assertThat(all.get("a")).isBetween(700L, 1300L);
    assertThat(all.get("b")).isBetween(2540L, 3460L);
    assertThat(shares(routes, "{}")).containsOnlyKeys("b", "c");
    assertThat(routes.pathsTo("c", "/x")).hasSize(1);
  }

  @Test
  void anEarlierRuleWithoutAWeightWinsAndAWeightOfZeroGetsNothing() {
    Routes routes =
        routes(
            "/w/{component}",
            "{ plugin: a, conditions: [{ path: $.eu, value: true }] }, { plugin: b, weight: 0 }, { plugin: c, weight: 1 }");

    assertThat(shares(routes, "{\"eu\":true}")).containsOnlyKeys("a");
    assertThat(shares(routes, "{}")).containsOnlyKeys("c");
  }

  @Test
  void underAPrefixTheOtherRulesFollowTheOneThatWasDrawn() {
    Routes.Target drawn =
        routes("/w", "{ plugin: a, weight: 1 }, { plugin: b, weight: 1000 }")
            .resolve("/w/x", Json.NULL);

    assertThat(Stream.of(drawn, drawn.next()).map(target -> target.rule().plugin()))
        .containsExactlyInAnyOrder("a", "b");
  }

  @Test
  void aLoneWeightIsRefused() {
    assertThatThrownBy(() -> routes("/w", "{ plugin: a, weight: 5 }, { plugin: b }"))
        .hasMessageContaining("only one rule of `/w` has a `weight`");
  }
}
