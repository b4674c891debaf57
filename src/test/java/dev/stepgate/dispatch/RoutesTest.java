package dev.stepgate.dispatch;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.stepgate.json.Json;
import dev.stepgate.json.JsonPath;
import java.util.List;
import java.util.Set;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class RoutesTest {
  private static final Routes OVERLAPPING =
      new PatternRoutes.Builder()
          .add("/{*component}", List.of(Rule.to("any")))
          .add("/p/{component}", List.of(Rule.to("one")))
          .add("/p/fixed", List.of(renaming("fixed", "/f")))
          .add("/v{n}/{component}", List.of(renaming("versioned", "/{component}-{n}")))
          .add("/s/*", List.of(renaming("star", "/star")))
          .build();

  @ParameterizedTest
  @CsvSource({
    "/p/x,one,/x",
    "/p/x/y,any,/p/x/y",
    "/p/,any,/p/",
    "/p/fixed,fixed,/f",
    "/p/fixedly,one,/fixedly",
    "/v2/x,versioned,/x-2",
    "/v/x,any,/v/x",
    "/P/x,any,/P/x",
    "/s/*,star,/star",
    "/s/x,any,/s/x"
  })
  void theMostSpecificPatternWins(String path, String plugin, String component) {
    assertThat(describe(OVERLAPPING.resolve(path, Json.NULL))).isEqualTo(plugin + " " + component);
  }

  @Test
  void rulesAreTriedInOrderAndNoOtherPatternAfterThem() {
    Rule.Condition large = new Rule.Condition(JsonPath.parse("size"), Json.of(1));
    Routes routes =
        new PatternRoutes.Builder()
            .add(
                "/ai/{*component}",
                List.of(
                    new Rule("big", List.of(large), null, null, Set.of("/train"), 0),
                    new Rule(
                        "small",
                        List.of(),
                        "/v2/{component}",
                        Set.of("/v2/chat", "/v2/train"),
                        Set.of(),
                        0)))
            .add("/{*component}", List.of(Rule.to("any")))
            .build();
    assertThat(describe(routes.resolve("/ai/chat", Json.parse("{\"size\":1}"))))
        .isEqualTo("big /chat");
    assertThat(describe(routes.resolve("/ai/train", Json.parse("{\"size\":1}"))))
        .isEqualTo("small /v2/train");
    assertThat(describe(routes.resolve("/ai/chat", Json.parse("{\"size\":1.0}"))))
        .isEqualTo("small /v2/chat");
    assertThat(routes.resolve("/ai/other", Json.EMPTY_OBJECT)).isNull();
    assertThat(routes.pathsTo("small", "/v2/chat"))
        .extracting(Routes.RoutedPath::path)
        .containsExactly("/ai/chat");
    assertThat(routes.pathsTo("small", "/chat")).isEmpty();
  }

  @Test
  void aPathThatAnotherPatternTakesIsNoWayToAComponent() {
    assertThat(OVERLAPPING.pathsTo("one", "/x"))
        .extracting(Routes.RoutedPath::path)
        .containsExactly("/p/x");
    assertThat(OVERLAPPING.pathsTo("one", "/fixed")).isEmpty();
  }

  @ParameterizedTest
  @CsvSource({
    "/p/{*component},differ only",
    "/{*component}/x,must come last",
    "/q/{name},has no {component}",
    "/q/{component,a placeholder is written"
  })
  void badRoutesSayWhy(String pattern, String why) {
    PatternRoutes.Builder routes =
        new PatternRoutes.Builder().add("/p/{component}", List.of(Rule.to("a")));
    assertThatThrownBy(() -> routes.add(pattern, List.of(Rule.to("a")))).hasMessageContaining(why);
  }

  @ParameterizedTest
  @CsvSource({
    "/python/udf,python /udf",
    "/python/a/b,python /a/b",
    "openai,builtin /openai",
    "/builtin/openai,builtin /openai"
  })
  void olderRoutingTakesTheFirstMatchAndDropsThePrefix(String path, String target) {
    Routes routes =
        new GlobRoutes(
            List.of(
                new GlobRoutes.Entry("/python/*", Rule.to("python")),
                new GlobRoutes.Entry("*", Rule.to("builtin"))));
    assertThat(describe(routes.resolve(path, Json.NULL))).isEqualTo(target);
  }

  private static Rule renaming(String plugin, String component) {
    return new Rule(plugin, List.of(), component, null, Set.of(), 0);
  }

  private static String describe(Routes.Target target) {
    return target.rule().plugin() + " " + target.component();
  }
}
