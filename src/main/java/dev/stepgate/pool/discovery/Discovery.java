package dev.stepgate.pool.discovery;

import io.vertx.core.Future;
import io.vertx.core.Vertx;
import java.time.Duration;
import java.util.List;

/** Finds the addresses that a pool's workers have just now. */
public interface Discovery {
  /** Fails if it cannot tell; an empty list means that there are none. */
  Future<List<Address>> addresses();

  Duration every();

  default Future<Void> close() {
    return Future.succeededFuture();
  }

  /** {@code secure} makes the addresses that DNS gives {@code https}. */
  static Discovery of(InstanceSource source, boolean secure, Vertx vertx) {
    return source instanceof InstanceSource.File file
        ? new FileDiscovery(file, vertx)
        : new DnsDiscovery(source, secure ? "https" : "http", vertx);
  }
}
