package dev.stepgate.transport;

import io.vertx.core.Future;
import io.vertx.core.Vertx;
import io.vertx.core.http.HttpClientAgent;
import io.vertx.core.http.HttpClientOptions;
import io.vertx.core.http.PoolOptions;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/** The built-ins' HTTP client, made when the first of them needs it. */
public final class LazyClient implements Supplier<HttpClientAgent> {
  private static final PoolOptions POOL =
      new PoolOptions().setHttp1MaxSize(256).setMaxWaitQueueSize(10_000);

  private final Vertx vertx;
  private @Nullable HttpClientAgent client;

  public LazyClient(Vertx vertx) {
    this.vertx = vertx;
  }

  // The core client, since a WebClient request can be neither aborted nor bounded in size.
  @Override
  public synchronized HttpClientAgent get() {
    if (client == null) {
      client = vertx.createHttpClient(new HttpClientOptions().setKeepAliveTimeout(3), POOL);
    }
    return client;
  }

  public synchronized Future<Void> close() {
    return client == null ? Future.succeededFuture() : client.close();
  }
}
