package dev.stepgate.app;

import dev.stepgate.config.Config;
import dev.stepgate.engine.journal.Vault;
import dev.stepgate.store.Store;
import dev.stepgate.telemetry.Tracing;
import io.vertx.core.Future;
import io.vertx.core.Vertx;
import java.time.InstantSource;
import java.util.Map;

/** The resources whose opening blocks or waits. They are opened before the rest is wired. */
record Resources(Store store, Vault vault, Tracing tracing) {
  static Future<Resources> open(
      Vertx vertx, Config config, Map<String, String> environment, InstantSource clock) {
    Future<Vault> vault = vertx.executeBlocking(() -> Vault.open(config.storage(), environment));
    Future<Tracing> tracing =
        vault.compose(found -> vertx.executeBlocking(() -> Tracing.configured(environment)));
    return tracing
        .compose(
            ready ->
                Stores.open(
                    vertx,
                    config.storage(),
                    config.retention(),
                    config.recovery().leaseTtl(),
                    clock))
        .map(store -> new Resources(store, vault.result(), tracing.result()));
  }

  Future<Void> close(Vertx vertx) {
    return store
        .close()
        .eventually(
            () ->
                vertx.executeBlocking(
                    () -> {
                      tracing.close();
                      return null;
                    }));
  }
}
