package dev.stepgate.app;

import dev.stepgate.memory.AccountPool;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.store.Retention;
import dev.stepgate.store.StorageSettings;
import dev.stepgate.store.Store;
import dev.stepgate.store.UnusableStore;
import dev.stepgate.store.files.BlobFiles;
import dev.stepgate.store.files.StoreWithFiles;
import dev.stepgate.store.memory.MemoryStore;
import dev.stepgate.store.sql.SqlStore;
import io.vertx.core.Future;
import io.vertx.core.Vertx;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.time.InstantSource;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/** Opens the store that the config names. */
public final class Stores {
  private Stores() {}

  /** Fails with an {@link UnusableStore} that says what is wrong. */
  public static Future<Store> open(
      Vertx vertx,
      StorageSettings settings,
      Map<String, String> environment,
      Retention retention,
      Duration leaseTtl,
      InstantSource clock,
      AccountPool memory) {
    if (!(settings.blobs() instanceof StorageSettings.Filesystem filesystem)) {
      return open(vertx, settings.runs(), environment, retention, leaseTtl, clock, memory);
    }
    return vertx
        .executeBlocking(() -> openFiles(filesystem.directory(), clock), false)
        .compose(
            files ->
                open(vertx, settings.runs(), environment, retention, leaseTtl, clock, memory)
                    .map(inner -> new StoreWithFiles(vertx, inner, files, retention, clock)));
  }

  private static Future<Store> open(
      Vertx vertx,
      StorageSettings.Backend backend,
      Map<String, String> environment,
      Retention retention,
      Duration leaseTtl,
      InstantSource clock,
      AccountPool memory) {
    if (backend instanceof StorageSettings.Sqlite sqlite) {
      return SqlStore.open(vertx, sqlite, retention, clock);
    } else if (backend instanceof StorageSettings.Postgres postgres) {
      return SqlStore.open(vertx, postgres, environment, retention, leaseTtl, clock);
    }
    return Future.succeededFuture(new MemoryStore(retention, clock, memory));
  }

  private static BlobFiles openFiles(@Nullable Path directory, InstantSource clock) {
    try {
      return new BlobFiles(directory, clock);
    } catch (IOException | NumberFormatException e) {
      throw new UnusableStore(
          "cannot open the blob folder " + directory + ": " + RpcError.describe(e));
    }
  }
}
