package dev.stepgate.transport;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.stepgate.json.JsonException;
import java.util.HexFormat;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class PayloadTest {
  private static Payload payload(String hex, String type) {
    return new Payload(HexFormat.of().parseHex(hex), type);
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      textBlock =
          """
      c3b6 | | "ö"
      f6 | text/plain; Charset="ISO-8859-1" | "ö"
      c3b6 | text/plain; charset=unheard-of | "ö"
      fffef600 | text/csv | "ö"
      f6 | text/plain | {"base64":"9g=="}
      fffef600 | | {"base64":"//72AA=="}
      89504e47 | image/png;charset=ISO-8859-1 | {"base64":"iVBORw=="}
      """)
  void bytesBecomeTextOnlyIfNoneIsLost(String hex, String type, String value) {
    assertThat(payload(hex, type).textOrBase64()).hasToString(value);
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      textBlock =
          """
      efbbbf22c3b622 | application/json
      22f622 | application/json; charset=iso-8859-1
      22c3b622 | application/json; charset=iso-8859-1
      2200f6002200 | application/json; charset=utf-16le
      feff002200f60022 | application/json
      """)
  void jsonIsReadInAnyEncodingThatItDeclares(String hex, String type) {
    assertThat(payload(hex, type).json(8)).hasToString("\"ö\"");
  }

  @Test
  void jsonInAnUndeclaredEncodingIsRefused() {
    assertThatThrownBy(() -> payload("22f622", "application/json").json(8))
        .isInstanceOf(JsonException.class);
  }
}
