package dev.stepgate.transport;

import static dev.stepgate.testing.TestGateway.pool;
import static dev.stepgate.testing.TestGateway.urls;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import com.fasterxml.jackson.databind.JsonNode;
import dev.stepgate.cli.remote.RemoteServer;
import dev.stepgate.testing.Await;
import dev.stepgate.testing.CapturedLog;
import dev.stepgate.testing.ManualTimers;
import dev.stepgate.testing.Opened;
import dev.stepgate.testing.TestCertificates;
import dev.stepgate.testing.TestGateway;
import io.vertx.core.Vertx;
import io.vertx.core.net.NetClient;
import io.vertx.core.net.NetClientOptions;
import io.vertx.junit5.VertxExtension;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.net.URI;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.time.Duration;
import java.util.List;
import java.util.Properties;
import java.util.stream.Stream;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.ExtendWith;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** One Stepgate stands as a worker behind another, so both directions meet real handshakes. */
@ExtendWith(VertxExtension.class)
class TlsTest {
  @TempDir static Path folder;
  @RegisterExtension final Opened opened = new Opened();

  @BeforeAll
  static void makeCertificates() throws Exception {
    for (String name : List.of("server", "client", "renewed")) {
      TestCertificates.make(folder, name, "ip:127.0.0.1");
    }
  }

  @Test
  void aCommandUsesTheJvmsTrustStoreAndKeyStoreAndChecksTheName() throws Exception {
    String serverTls =
        "server: { port: 0, tls: { cert: @/server.crt, key: @/server.key, clientCa: @/client.crt } }";
    int port =
        opened
            .gateway(
                pool(urls(opened.worker().echoing())) + serverTls.replace("@", folder.toString()))
            .stepgate
            .port();
    Properties before = (Properties) System.getProperties().clone();
    opened.keep(() -> System.setProperties(before));
    assertThatThrownBy(() -> askLive("127.0.0.1", port)).hasMessageContaining("TLS with");
    useStore("trustStore", "server.p12");
    assertThatThrownBy(() -> askLive("127.0.0.1", port)).isInstanceOf(IOException.class);
    useStore("keyStore", "client.p12");
    assertThat(askLive("127.0.0.1", port)).isEqualTo("alive");
    assertThatThrownBy(() -> askLive("localhost", port)).hasMessageContaining("TLS with");
  }

  private static void useStore(String property, String file) {
    System.setProperty("javax.net.ssl." + property, folder.resolve(file).toString());
    System.setProperty("javax.net.ssl." + property + "Password", "password");
  }

  private static String askLive(String host, int port) throws Exception {
    RemoteServer server = new RemoteServer();
    server.url = URI.create("https://" + host + ":" + port);
    return server.send("/livez", null).string("status");
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      textBlock =
          """
      127.0.0.1 | ca: @/server.crt, cert: @/client.crt, key: @/client.key | true  | 5
      127.0.0.1 | ca: @/server.crt                                        | false | worker
      127.0.0.1 | ca: @/client.crt, cert: @/client.crt, key: @/client.key | false | unable to find valid certification path
      localhost | ca: @/server.crt, cert: @/client.crt, key: @/client.key | false | localhost
      """)
  void aCallPassesOnlyIfEachSideTrustsTheOtherUnderItsName(
      String host, String clientTls, boolean passes, String said) {
    String serverTls =
        "server: { port: 0, tls: { cert: @/server.crt, key: @/server.key, clientCa: @/client.crt } }";
    TestGateway inner =
        opened.gateway(
            pool(urls(opened.worker().echoing())) + serverTls.replace("@", folder.toString()));
    TestGateway outer =
        opened.gateway(
            pool(
                "url: 'https://"
                    + host
                    + ":"
                    + inner.stepgate.port()
                    + "', outageGrace: 1ms, tls: { "
                    + clientTls.replace("@", folder.toString())
                    + " }"));
    JsonNode answer = outer.call("/w/w/x", "5");
    assertThat(passes ? answer.at("/result/output").asInt() : answer.at("/error/code").asInt())
        .as(answer.toString())
        .isEqualTo(passes ? 5 : -32300);
    assertThat(answer.toString()).contains(said);
  }

  private static void install(String name, Path live, String... endings) throws IOException {
    for (String ending : endings) {
      Files.copy(
          folder.resolve(name + ending),
          live.resolve("own" + ending),
          StandardCopyOption.REPLACE_EXISTING);
    }
  }

  /** The subject of the certificate that a new connection is shown. */
  private static String shownBy(TestGateway gateway, Vertx vertx) {
    NetClient client =
        vertx.createNetClient(
            new NetClientOptions()
                .setSsl(true)
                .setTrustAll(true)
                .setHostnameVerificationAlgorithm(""));
    try {
      return Await.result(client.connect(gateway.stepgate.port(), "127.0.0.1"))
          .sslSession()
          .getPeerPrincipal()
          .getName();
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    } finally {
      Await.result(client.close());
    }
  }

  @Test
  void theServerTakesUpARenewedCertificateAtAReloadOrByItselfButNeverHalfOfOne(
      @TempDir Path live, Vertx vertx) throws IOException {
    install("server", live, ".crt", ".key");
    ManualTimers timers = new ManualTimers();
    String yaml =
        "plugins: {}\nroutes: {}\nserver: { port: 0, threads: 2, tls: { cert: @/own.crt, key: @/own.key } }"
            .replace("@", live.toString());
    TestGateway gateway = opened.gateway(yaml, timers);
    CapturedLog log = opened.keep(new CapturedLog(TlsFiles.class));

    install("renewed", live, ".crt", ".key");
    Await.result(gateway.stepgate.reload(TestGateway.config(yaml)));
    assertThat(Stream.generate(() -> shownBy(gateway, vertx)).limit(4)).containsOnly("CN=renewed");

    install("server", live, ".crt");
    timers.advance(timers.awaitAlarm(Duration.ofSeconds(2)::equals));
    assertThat(Await.next(log.warnings)).contains("own.crt", "the old certificates stay");
    assertThat(shownBy(gateway, vertx)).isEqualTo("CN=renewed");

    install("server", live, ".key");
    timers.advance(timers.awaitAlarm(Duration.ofSeconds(2)::equals));
    Await.until(() -> shownBy(gateway, vertx), "CN=server"::equals);
  }

  @Test
  void aPoolTakesUpARenewedCertificateAndANewCaWithoutASignal(@TempDir Path live)
      throws IOException {
    String serverTls =
        "server: { port: 0, tls: { cert: @/server.crt, key: @/server.key, clientCa: @/renewed.crt } }";
    TestGateway inner =
        opened.gateway(
            pool(urls(opened.worker().echoing())) + serverTls.replace("@", folder.toString()));
    install("client", live, ".crt", ".key");
    Path ca = Files.copy(folder.resolve("client.crt"), live.resolve("ca.crt"));
    String tls =
        "tls: { ca: @/ca.crt, cert: @/own.crt, key: @/own.key }".replace("@", live.toString());
    TestGateway outer =
        opened
            .gateway(pool("url: 'https://127.0.0.1:" + inner.stepgate.port() + "', " + tls))
            .awaitStates("down");

    Files.copy(folder.resolve("server.crt"), ca, StandardCopyOption.REPLACE_EXISTING);
    install("renewed", live, ".crt", ".key");

    assertThat(outer.awaitStates("ready").call("/w/w/x", "5").at("/result/output").asInt())
        .isEqualTo(5);
  }
}
