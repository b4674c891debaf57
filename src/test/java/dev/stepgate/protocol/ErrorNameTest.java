package dev.stepgate.protocol;

import static org.assertj.core.api.Assertions.assertThat;

import dev.stepgate.json.Json;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class ErrorNameTest {

  @ParameterizedTest
  @CsvSource({
    "-32110,TIMEOUT",
    "-32103,INVALID_INPUT",
    "-32602,INVALID_INPUT",
    "-32150,COMPONENT_FAILED",
    "-32310,UNREACHABLE",
    "-32201,EXPRESSION_FAILURE",
    "-32212,EXPRESSION_FAILURE",
    "-32210,ORCHESTRATOR_ERROR",
    "-32603,WORKER_ERROR",
    "7,WORKER_ERROR"
  })
  void aCodeWithoutANameOfItsOwnTakesTheNearest(int code, ErrorName name) {
    assertThat(ErrorName.of(new RpcError(code, "", null))).isEqualTo(name);
  }

  @Test
  void everyNameSurvivesAsACode() {
    for (ErrorName name : ErrorName.values()) {
      assertThat(
              ErrorName.of(
                  ErrorName.numbered(name.number()).error("", Json.parse("{\"reason\":\"own\"}"))))
          .isEqualTo(name);
    }
  }
}
