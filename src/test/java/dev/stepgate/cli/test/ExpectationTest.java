package dev.stepgate.cli.test;

import static org.assertj.core.api.Assertions.assertThat;

import dev.stepgate.json.Json;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class ExpectationTest {

  @ParameterizedTest
  @CsvSource({
    "\"COMPONENT_FAILED\",-32100,0",
    "-32100,\"COMPONENT_FAILED\",0",
    "\"TIMEOUT\",-32100,1",
    "-32101,-32100,1",
    "\"OTHER\",-32100,1"
  })
  void anErrorsCodeMayBeItsName(String expected, String actual, int differences) {
    assertThat(Expectation.differences(failed(expected), failed(actual))).hasSize(differences);
  }

  private static Json failed(String code) {
    return Json.parse(
        "{\"outcome\":\"failed\",\"error\":{\"code\":" + code + ",\"message\":\"m\"}}");
  }
}
