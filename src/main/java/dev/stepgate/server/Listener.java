package dev.stepgate.server;

import static java.util.Objects.requireNonNull;

import dev.stepgate.server.connection.ConnectionWatch;
import dev.stepgate.server.connection.HttpLimits;
import dev.stepgate.server.connection.LoopLag;
import dev.stepgate.transport.TlsFiles;
import io.vertx.core.Context;
import io.vertx.core.Future;
import io.vertx.core.Handler;
import io.vertx.core.VerticleBase;
import io.vertx.core.http.HttpServer;
import io.vertx.core.http.HttpServerOptions;
import io.vertx.core.http.HttpServerRequest;
import io.vertx.core.net.ServerSSLOptions;
import io.vertx.core.net.SocketAddress;
import io.vertx.core.tracing.TracingPolicy;
import java.time.Duration;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;

/** The HTTP server of one event loop. All of them share the main port. */
public final class Listener extends VerticleBase {

  private final ServerSettings settings;
  private final Handler<HttpServerRequest> requests;
  private final TlsFiles.@Nullable Content certificate;
  private final LoopLag lag;
  private final ConnectionWatch connections;
  private @Nullable HttpServer server;

  public Listener(
      ServerSettings settings,
      TlsFiles.@Nullable Content certificate,
      Handler<HttpServerRequest> requests,
      LoopLag lag,
      ConnectionWatch connections) {
    this.connections = connections;
    this.settings = settings;
    this.certificate = certificate;
    this.requests = requests;
    this.lag = lag;
  }

  @Override
  public Future<?> start() {
    HttpServerOptions options =
        HttpLimits.serverOptions()
            .setHandle100ContinueAutomatically(true)
            .setTcpKeepAlive(true)
            .setMaxChunkSize(1 << 20)
            .setPerMessageWebSocketCompressionSupported(false)
            .setPerFrameWebSocketCompressionSupported(false)
            .setTracingPolicy(TracingPolicy.IGNORE);
    if (certificate != null) {
      ServerSSLOptions tls = certificate.forServer();
      options
          .setSsl(true)
          .setUseAlpn(true)
          .setKeyCertOptions(tls.getKeyCertOptions())
          .setTrustOptions(tls.getTrustOptions())
          .setClientAuth(tls.getClientAuth());
    }
    lag.watch(vertx);
    server = connections.guard(vertx.createHttpServer(options), requests);
    return server.listen(
        settings.port() == 0
            ? SocketAddress.sharedRandomPort(1, settings.host())
            : SocketAddress.inetSocketAddress(settings.port(), settings.host()));
  }

  /** New connections get this certificate, and open ones go on as they are. */
  public Future<?> use(TlsFiles.Content renewed) {
    return requireNonNull(server).updateSSLOptions(renewed.forServer());
  }

  public Context loop() {
    return context;
  }

  public int port() {
    return requireNonNull(server).actualPort();
  }

  /** Stops listening, and gives answers that are being written this long to get out. */
  public Future<Void> shutdown(Duration grace) {
    return server == null
        ? Future.succeededFuture()
        : server.shutdown(grace.toMillis(), TimeUnit.MILLISECONDS);
  }
}
