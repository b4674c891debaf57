package dev.stepgate.transport.outbound;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.stepgate.json.JsonException;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class HttpUrlTest {
  private final HttpUrl base = HttpUrl.parse("http://my_service:8080/a/list?page=1");

  @ParameterizedTest
  @CsvSource({
    "?page=2, my_service 8080 /a/list?page=2",
    "#top, my_service 8080 /a/list?page=1",
    "../../b, my_service 8080 /b",
    "b c%2Fd?q=100%, my_service 8080 /a/b%20c%2Fd?q=100%25",
    "/caf\u00c3\u00a9, my_service 8080 /caf%C3%A9",
    "//other, other 80 /",
    "HTTPS://[::1]/x, [::1] 443 /x"
  })
  void aLocationIsResolvedAsBrowsersDo(String location, String expected) {
    HttpUrl url = base.resolve(location);
    assertThat(url.host() + " " + url.port() + " " + url.pathAndQuery()).isEqualTo(expected);
  }

  @ParameterizedTest
  @ValueSource(
      strings = {
        "file:///x",
        "mailto:a@b",
        "http://a:65536/",
        "http://a@b@c/",
        "http://%61/",
        "/a\r\nb"
      })
  void aLocationThatIsNoPlainHttpUrlIsRefused(String location) {
    assertThatThrownBy(() -> base.resolve(location)).isInstanceOf(JsonException.class);
  }
}
