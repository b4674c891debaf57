package dev.stepgate.transport.outbound;

import dev.stepgate.async.Cancellation;
import dev.stepgate.async.Timers;
import dev.stepgate.json.Durations;
import dev.stepgate.memory.MemoryException;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.protocol.RpcException;
import io.vertx.core.Future;
import io.vertx.core.Vertx;
import io.vertx.core.http.PoolOptions;
import io.vertx.ext.web.client.WebClient;
import io.vertx.ext.web.client.WebClientOptions;
import java.util.concurrent.TimeoutException;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/**
 * Sends HTTP requests and reads their answers whole, each within its {@link Bounds}. A process has
 * one. It costs nothing until the first request, and closes with its Vert.x.
 */
public final class OutboundClient {
  private static final int MAX_CONNECTIONS_PER_HOST = 256;
  private static final int MAX_WAITING_PER_HOST = 10_000;
  private static final int MAX_HEADER_BYTES = 64 << 10;

  /** Below the 5 s after which Uvicorn and Node.js close an idle connection under a request. */
  private static final int KEEP_ALIVE_SECONDS = 3;

  private final Vertx vertx;
  private final Timers timers;
  private final Proxies proxies;
  private final @Nullable Consumer<WebClientOptions> configure;
  private @Nullable WebClient client;

  /** Obeys the proxy variables of this process. */
  public OutboundClient(Vertx vertx, Timers timers) {
    this(vertx, timers, null);
  }

  /** {@code configure} may change the options before the first request. */
  public OutboundClient(
      Vertx vertx, Timers timers, @Nullable Consumer<WebClientOptions> configure) {
    this(vertx, timers, new Proxies(System.getenv()), configure);
  }

  public OutboundClient(
      Vertx vertx, Timers timers, Proxies proxies, @Nullable Consumer<WebClientOptions> configure) {
    this.proxies = proxies;
    this.configure = configure;
    this.vertx = vertx;
    this.timers = timers;
  }

  /**
   * Call it on an event loop; it completes there. Any status is a success. It fails with an {@link
   * RpcException} if it is cancelled or refused memory, or if the answer's size or the number of
   * redirects passes its bound. Any other failure, a {@link TimeoutException} for one, means that
   * no whole answer came.
   */
  public Future<OutboundResponse> send(OutboundRequest request, Bounds bounds) {
    Exchange exchange = new Exchange(client(), proxies, bounds);
    Timers.Alarm deadline =
        timers.after(
            bounds.timeout(),
            () ->
                exchange.abort(
                    new TimeoutException("no answer within " + Durations.write(bounds.timeout()))));
    Cancellation.Registration cancelling =
        bounds
            .cancellation()
            .onCancel(
                () ->
                    exchange.abort(
                        new RpcException(
                            ErrorCodes.CANCELLED, "cancelled", "the call was cancelled")));
    return exchange
        .start(request)
        .recover(
            failure ->
                Future.failedFuture(
                    failure instanceof MemoryException
                        ? new RpcException(RpcError.from(failure))
                        : failure))
        .andThen(
            ended -> {
              deadline.cancel();
              cancelling.remove();
            });
  }

  /** A client with connections of its own, whose options are this one's with a change. */
  public OutboundClient with(Consumer<WebClientOptions> change) {
    return new OutboundClient(
        vertx, timers, configure == null ? change : configure.andThen(change));
  }

  private synchronized WebClient client() {
    if (client == null) {
      WebClientOptions options =
          new WebClientOptions()
              .setUserAgent("stepgate")
              .setFollowRedirects(false)
              .setMaxHeaderSize(MAX_HEADER_BYTES)
              .setKeepAliveTimeout(KEEP_ALIVE_SECONDS);
      if (configure != null) {
        configure.accept(options);
      }
      client =
          WebClient.create(
                  vertx,
                  options,
                  new PoolOptions()
                      .setHttp1MaxSize(MAX_CONNECTIONS_PER_HOST)
                      .setMaxWaitQueueSize(MAX_WAITING_PER_HOST))
              .addInterceptor(Exchange::intercept);
    }
    return client;
  }
}
