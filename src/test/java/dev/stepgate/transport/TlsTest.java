package dev.stepgate.transport;

import static dev.stepgate.testing.TestGateway.pool;
import static dev.stepgate.testing.TestGateway.urls;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import com.fasterxml.jackson.databind.JsonNode;
import dev.stepgate.cli.remote.RemoteServer;
import dev.stepgate.testing.Opened;
import dev.stepgate.testing.TestGateway;
import java.io.IOException;
import java.net.URI;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.KeyStore;
import java.util.Base64;
import java.util.List;
import java.util.Properties;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** One Stepgate stands as a worker behind another, so both directions meet real handshakes. */
class TlsTest {
  @TempDir static Path folder;
  @RegisterExtension final Opened opened = new Opened();

  @BeforeAll
  static void makeCertificates() throws Exception {
    for (String name : List.of("server", "client")) {
      Path store = folder.resolve(name + ".p12");
      Process keytool =
          new ProcessBuilder(
                  Path.of(System.getProperty("java.home"), "bin", "keytool").toString(),
                  "-genkeypair",
                  "-alias",
                  name,
                  "-keyalg",
                  "EC",
                  "-dname",
                  "CN=" + name,
                  "-ext",
                  "SAN=ip:127.0.0.1",
                  "-keystore",
                  store.toString(),
                  "-storepass",
                  "password")
              .start();
      assertThat(keytool.waitFor()).isZero();
      KeyStore keys = KeyStore.getInstance(store.toFile(), "password".toCharArray());
      pem(name + ".crt", "CERTIFICATE", keys.getCertificate(name).getEncoded());
      pem(name + ".key", "PRIVATE KEY", keys.getKey(name, "password".toCharArray()).getEncoded());
    }
  }

  private static void pem(String file, String label, byte[] der) throws IOException {
    Files.writeString(
        folder.resolve(file),
        "-----BEGIN "
            + label
            + "-----\n"
            + Base64.getMimeEncoder().encodeToString(der)
            + "\n-----END "
            + label
            + "-----\n");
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
}
