package dev.stepgate.trigger;

import static org.assertj.core.api.Assertions.assertThat;

import dev.stepgate.engine.journal.Vault;
import dev.stepgate.json.Json;
import dev.stepgate.store.StorageSettings;
import java.util.Map;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class FiringTest {
  private final Vault vault =
      Vault.open(StorageSettings.DEFAULTS, Map.of("STEPGATE_SECRET_KEY", "A".repeat(43)));

  @ParameterizedTest
  @ValueSource(
      strings = {
        "{\"key\":\"k\",\"input\":[1.0]}",
        "{\"key\":\"k\",\"sealed\":\"0JJkOk3Abi95bntFquYBi7bkcRv+csHWsY/xa41E770B\"}"
      })
  void eachFormThatWasEverStoredOpensAndIsWrittenBackAsItWas(String stored) {
    Firing firing = Firing.read(Json.parse(stored));

    assertThat(firing.open(vault)).hasToString("[1.0]");
    assertThat(firing.toJson()).hasToString(stored);
  }
}
