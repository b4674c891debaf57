package dev.stepgate.transport.outbound;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import com.fasterxml.jackson.databind.JsonNode;
import dev.stepgate.app.Stepgate;
import dev.stepgate.testing.Await;
import dev.stepgate.testing.Opened;
import dev.stepgate.testing.TestGateway;
import io.vertx.core.Vertx;
import io.vertx.core.net.ProxyOptions;
import io.vertx.junit5.VertxExtension;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.ExtendWith;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

@ExtendWith(VertxExtension.class)
class ProxiesTest {
  @RegisterExtension final Opened opened = new Opened();

  private static String choice(Map<String, String> variables, String url) {
    ProxyOptions proxy = new Proxies(variables).forUrl(HttpUrl.parse(url));
    return proxy == null
        ? "direct"
        : proxy.getType() + " " + proxy.getHost() + ":" + proxy.getPort();
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      textBlock =
          """
      HTTP_PROXY=http://p:3128/ | http://a.test | HTTP p:3128
      HTTP_PROXY=http://p:3128 | https://a.test | direct
      HTTPS_PROXY=p:3128 | https://a.test | HTTP p:3128
      HTTPS_PROXY=upper https_proxy=https://lower | https://a.test | HTTPS lower:443
      http_proxy= ALL_PROXY=socks5h://[::1] | http://a.test | SOCKS5 ::1:1080
      HTTP_PROXY=p | http://localhost:7840 | direct
      HTTP_PROXY=p | http://127.0.0.2 | direct
      HTTP_PROXY=p | http://[::1] | direct
      """)
  void theVariableOfTheUrlsSchemeNamesTheProxy(String variables, String url, String proxy) {
    assertThat(
            choice(
                Stream.of(variables.split(" "))
                    .map(each -> each.split("=", -1))
                    .collect(Collectors.toMap(each -> each[0], each -> each[1])),
                url))
        .isEqualTo(proxy);
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      textBlock =
          """
      * | a.test | true
      b.test, A.test | x.a.test. | true
      .a.test | a.test | true
      *.a.test | x.a.test | true
      a.test,, | xa.test | false
      a.test:80 | a.test | true
      a.test:81 | a.test | false
      192.0.2.0/25 | 192.0.2.127 | true
      192.0.2.0/25,2.128,192.0.2.0/99,::/0 | 192.0.2.128 | false
      2001:db8::/32 | [2001:db8::1] | true
      2001:db8:0::1 | [2001:db8::1] | true
      """)
  void noProxyExemptsDomainsAddressesAndNetworks(String list, String host, boolean direct) {
    assertThat(choice(Map.of("HTTP_PROXY", "p", "NO_PROXY", list), "http://" + host))
        .isEqualTo(direct ? "direct" : "HTTP p:80");
  }

  @Test
  void aMalformedProxyIsNamedWithoutItsPassword() {
    assertThatThrownBy(() -> choice(Map.of("HTTP_PROXY", "ftp://u:hunter2@p"), "http://a.test"))
        .hasMessageStartingWith("HTTP_PROXY must be like")
        .hasMessageNotContaining("hunter2");
  }

  @Test
  void aRequestGoesThroughTheProxyAndTlsThroughATunnel(Vertx vertx) {
    List<String> seen = new CopyOnWriteArrayList<>();
    int port =
        Await.result(
                vertx
                    .createHttpServer()
                    .requestHandler(
                        request -> {
                          seen.add(
                              request.method()
                                  + " "
                                  + request.uri()
                                  + " "
                                  + request.getHeader("Proxy-Authorization"));
                          request
                              .response()
                              .setStatusCode(request.uri().startsWith("http:") ? 200 : 403)
                              .end(request.getHeader("Host"));
                        })
                    .listen(0, "127.0.0.1"))
            .actualPort();
    String proxy = "http://u:p%40ss@127.0.0.1:" + port;
    TestGateway gateway =
        opened.keep(
            TestGateway.start(
                """
        plugins: { builtin: { type: builtin, allowedHosts: [api.invalid] } }
        routes: { "/{component}": [{ plugin: builtin }] }
        """,
                Stepgate.Environment.of(Map.of("HTTP_PROXY", proxy, "HTTPS_PROXY", proxy))));

    JsonNode plain = gateway.call("/http", "{\"url\":\"http://api.invalid:81/a?b=1\"}");
    JsonNode secure = gateway.call("/http", "{\"url\":\"https://api.invalid/a\"}");
    JsonNode unlisted = gateway.call("/http", "{\"url\":\"http://other.invalid/\"}");

    assertThat(plain.at("/result/output/body").asText()).isEqualTo("api.invalid:81");
    assertThat(secure.at("/error/message").asText()).contains("403");
    assertThat(unlisted.at("/error/message").asText()).contains("allowedHosts");
    assertThat(seen)
        .containsExactly(
            "GET http://api.invalid:81/a?b=1 Basic dTpwQHNz",
            "CONNECT api.invalid:443 Basic dTpwQHNz");
  }
}
