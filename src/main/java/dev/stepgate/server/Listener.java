package dev.stepgate.server;

import static java.util.Objects.requireNonNull;

import dev.stepgate.server.connection.ConnectionWatch;
import dev.stepgate.server.connection.LoopLag;
import io.vertx.core.Context;
import io.vertx.core.Future;
import io.vertx.core.Handler;
import io.vertx.core.VerticleBase;
import io.vertx.core.http.HttpServer;
import io.vertx.core.http.HttpServerOptions;
import io.vertx.core.http.HttpServerRequest;
import io.vertx.core.net.SocketAddress;
import io.vertx.core.tracing.TracingPolicy;
import java.time.Duration;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;

/** The HTTP server of one event loop. All of them share the main port. */
public final class Listener extends VerticleBase {

  /**
   * A service mesh sends all its calls over one HTTP/2 connection, and each holds a stream until it
   * ends. The usual limit of 100 would make the rest wait.
   */
  private static final int MAX_STREAMS_PER_CONNECTION = 10_000;

  private final ServerSettings settings;
  private final Handler<HttpServerRequest> requests;
  private final LoopLag lag;
  private final ConnectionWatch connections;
  private @Nullable HttpServer server;

  public Listener(
      ServerSettings settings,
      Handler<HttpServerRequest> requests,
      LoopLag lag,
      ConnectionWatch connections) {
    this.connections = connections;
    this.settings = settings;
    this.requests = requests;
    this.lag = lag;
  }

  @Override
  public Future<?> start() {
    HttpServerOptions options =
        new HttpServerOptions()
            .setHandle100ContinueAutomatically(true)
            .setTcpKeepAlive(true)
            .setMaxChunkSize(1 << 20)
            .setMaxHeaderSize(32 << 10)
            .setPerMessageWebSocketCompressionSupported(false)
            .setPerFrameWebSocketCompressionSupported(false)
            .setTracingPolicy(TracingPolicy.IGNORE);
    options.getInitialSettings().setMaxConcurrentStreams(MAX_STREAMS_PER_CONNECTION);
    if (settings.tls() != null) {
      settings.tls().applyTo(options);
    }
    lag.watch(vertx);
    server = connections.guard(vertx.createHttpServer(options), requests);
    return server.listen(
        settings.port() == 0
            ? SocketAddress.sharedRandomPort(1, settings.host())
            : SocketAddress.inetSocketAddress(settings.port(), settings.host()));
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
