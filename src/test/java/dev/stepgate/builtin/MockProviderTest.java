package dev.stepgate.builtin;

import static dev.stepgate.builtin.Calls.json;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.stepgate.component.Outcome;
import dev.stepgate.testing.Await;
import io.vertx.core.Vertx;
import io.vertx.junit5.VertxExtension;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.ExtendWith;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

@ExtendWith(VertxExtension.class)
class MockProviderTest {
  private final Calls calls;

  private final MockProvider mock =
      new MockProvider(
          new MockSettings(
              Map.of(
                  "/table",
                  new MockSettings.Component(
                      json("{'type': 'object'}"),
                      null,
                      List.of(
                          behavior("{'a': 1, 'b': 2}", "{'outcome': 'success', 'result': 3}"),
                          behavior(
                              "'fails'",
                              "{'outcome': 'failed', 'error': {'code': -32101, 'message': 'as told'}}"),
                          behavior("'breaks'", "{'error': 'cable cut'}"))))));

  MockProviderTest(Vertx vertx) {
    calls = new Calls(vertx);
  }

  private static MockSettings.Behavior behavior(String input, String value) {
    return MockSettings.Behavior.read(json(input), json(value));
  }

  @Test
  void answersAnInputWhateverTheOrderOfItsKeys() {
    assertThat(calls.execute(mock, "/table", "{'b': 2, 'a': 1}")).isEqualTo(Calls.success("3"));
    assertThat(Await.result(mock.info("/table")).inputSchema())
        .isEqualTo(json("{'type': 'object'}"));
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      quoteCharacter = '"',
      textBlock =
          """
          /table | 'fails'            | -32101 | as told
          /table | 'breaks'           | -32300 | cable cut
          /table | {'a': 1.0, 'b': 2} | -32300 | no behavior
          /tabel | 1                  | -32300 | did you mean `/table`?
          """)
  void failuresAreLeftToTheRetryRules(String component, String input, int code, String message) {
    Outcome.Failure failure = (Outcome.Failure) calls.execute(mock, component, input);
    assertThat(failure.error().code()).isEqualTo(code);
    assertThat(failure.error().message()).contains(message);
    assertThat(failure.cause()).isEqualTo(Outcome.Cause.SENT);
  }

  @Test
  void aBehaviorMustBeAResultOrAnError() {
    assertThatThrownBy(() -> behavior("1", "{'result': 1}"))
        .hasMessageContaining("`outcome` is missing");
    assertThatThrownBy(() -> behavior("1", "{'outcome': 'skipped'}"))
        .hasMessageContaining("cannot skip");
  }
}
