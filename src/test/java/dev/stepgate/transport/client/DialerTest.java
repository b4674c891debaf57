package dev.stepgate.transport.client;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.junit.jupiter.api.Assumptions.assumeTrue;

import dev.stepgate.testing.Await;
import dev.stepgate.testing.Opened;
import dev.stepgate.testing.TestCertificates;
import dev.stepgate.testing.WireWorker;
import dev.stepgate.transport.Tls;
import io.vertx.core.Vertx;
import io.vertx.core.VertxOptions;
import io.vertx.core.buffer.Buffer;
import io.vertx.core.dns.AddressResolverOptions;
import io.vertx.core.http.HttpServer;
import io.vertx.core.net.NetClient;
import io.vertx.core.net.NetSocket;
import java.io.IOException;
import java.net.InetAddress;
import java.net.NetworkInterface;
import java.net.URI;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class DialerTest {
  @RegisterExtension final Opened opened = new Opened();

  private final Vertx vertx =
      Vertx.vertx(
          new VertxOptions()
              .setAddressResolverOptions(
                  new AddressResolverOptions()
                      .setServers(List.of("127.0.0.1:" + WireWorker.freePort()))
                      .setHostsValue(Buffer.buffer("127.0.0.1 worker my_worker localhost\n"))));
  private final NetClient client = vertx.createNetClient();

  DialerTest() {
    opened.keep(() -> Await.result(vertx.close()));
  }

  private NetSocket connect(HttpTarget target, Tls tls) {
    return Await.on(vertx.getOrCreateContext(), () -> target.socket(null, tls).connect(client));
  }

  private static HttpTarget target(String url) {
    return new HttpTarget(URI.create(url), Map.of());
  }

  @ParameterizedTest
  @ValueSource(strings = {"127.0.0.1", "::1"})
  void eachAddressOfANameIsTried(String listening) throws IOException {
    assumeTrue(
        NetworkInterface.getByInetAddress(InetAddress.getByName(listening)) != null,
        "this machine has no such address");
    WireWorker worker = opened.keep(new WireWorker(listening, 0));

    NetSocket socket = connect(target("http://localhost:" + worker.port()), null);

    assertThat(InetAddress.getByName(socket.remoteAddress().hostAddress()))
        .isEqualTo(InetAddress.getByName(listening));
  }

  @Test
  void aNameMayHaveAnUnderscore() {
    int port = opened.worker().port();
    HttpTarget target = target("http://user:secret@my_worker:" + port);

    assertThat(connect(target, null).remoteAddress().port()).isEqualTo(port);
    assertThat(new String(target.getHead("/"), UTF_8))
        .contains("host: my_worker:" + port + "\r\n", "Basic dXNlcjpzZWNyZXQ=");
  }

  @Test
  void aNameWithoutADotIsSentBySni(@TempDir Path folder) throws Exception {
    TestCertificates.make(folder, "worker", "dns:worker");
    CompletableFuture<String> named = new CompletableFuture<>();
    HttpServer server =
        Await.result(
            TestCertificates.server(vertx, folder, "worker")
                .requestHandler(
                    request -> named.complete(request.connection().indicatedServerName()))
                .listen());

    connect(
            target("https://worker:" + server.actualPort()),
            new Tls(null, null, folder.resolve("worker.crt")))
        .write("GET / HTTP/1.0\r\n\r\n");

    assertThat(Await.result(named)).isEqualTo("worker");
  }
}
