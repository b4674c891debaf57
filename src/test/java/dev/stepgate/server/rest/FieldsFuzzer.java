package dev.stepgate.server.rest;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import dev.stepgate.server.http.Refusal;

/** A selection is refused with a 400, or saying it twice selects the same. */
public final class FieldsFuzzer {
  private FieldsFuzzer() {}

  public static void fuzzerTestOneInput(byte[] data) {
    String text = new String(data, UTF_8);
    try {
      assertThat(Selection.parse(text + "," + text, RunEntities.RUN))
          .isEqualTo(Selection.parse(text, RunEntities.RUN));
    } catch (Refusal refused) {
      assertThat(refused.status()).isEqualTo(400);
    }
  }
}
