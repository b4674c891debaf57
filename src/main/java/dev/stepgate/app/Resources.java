package dev.stepgate.app;

import dev.stepgate.async.Offload;
import dev.stepgate.async.Timers;
import dev.stepgate.config.Config;
import dev.stepgate.engine.journal.Vault;
import dev.stepgate.memory.MemoryPools;
import dev.stepgate.store.Store;
import dev.stepgate.telemetry.OtelSettings;
import dev.stepgate.telemetry.Tracing;
import dev.stepgate.transport.outbound.Proxies;
import io.vertx.core.Future;
import io.vertx.core.Vertx;
import java.time.Duration;
import java.util.Map;
import org.slf4j.LoggerFactory;

/** The resources whose opening blocks or waits. They are opened before the rest is wired. */
record Resources(Store store, Vault vault, Tracing tracing, MemoryPools memory) {
  static Future<Resources> open(
      Vertx vertx, Config config, Map<String, String> environment, Timers timers) {
    MemoryPools memory =
        MemoryPools.of(
            config.limits().memoryPlan(), action -> timers.after(Duration.ofSeconds(1), action));
    Offload.limit(vertx, memory.scratch());
    Future<Vault> vault = vertx.executeBlocking(() -> Vault.open(config.storage(), environment));
    Future<Tracing> tracing =
        vault.compose(
            found ->
                vertx.executeBlocking(
                    () ->
                        Tracing.configured(
                            new OtelSettings(
                                environment,
                                new Proxies(environment).asSelector(),
                                LoggerFactory.getLogger(Tracing.class)::warn))));
    return tracing
        .compose(
            ready ->
                Stores.open(
                    vertx,
                    config.storage(),
                    environment,
                    config.retention(),
                    config.recovery().leaseTtl(),
                    timers,
                    memory.runs(),
                    new Stores.BlobOptions(
                        vault.result().keyring(), config.limits().maxMessageBytes())))
        .map(store -> new Resources(store, vault.result(), tracing.result(), memory));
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
