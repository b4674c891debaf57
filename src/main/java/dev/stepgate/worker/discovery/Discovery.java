package dev.stepgate.worker.discovery;

import dev.stepgate.worker.Address;
import dev.stepgate.worker.InstanceSource;
import dev.stepgate.worker.PoolSettings;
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

  static Discovery of(PoolSettings settings, Vertx vertx) {
    if (settings.source() instanceof InstanceSource.File file) {
      return new FileDiscovery(file, vertx);
    }
    return new DnsDiscovery(settings.source(), settings.tls() == null ? "http" : "https", vertx);
  }
}
