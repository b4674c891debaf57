package dev.stepgate.app;

import dev.stepgate.async.Timers;
import dev.stepgate.keys.Keyring;
import dev.stepgate.memory.AccountPool;
import dev.stepgate.store.Retention;
import dev.stepgate.store.StorageSettings;
import dev.stepgate.store.Store;
import dev.stepgate.store.StoreHealth;
import dev.stepgate.store.UnusableStore;
import dev.stepgate.store.bytes.ByteStore;
import dev.stepgate.store.bytes.StoreWithBytes;
import dev.stepgate.store.files.FileByteStore;
import dev.stepgate.store.memory.MemoryStore;
import dev.stepgate.store.s3.S3ByteStore;
import dev.stepgate.store.sql.SqlStore;
import dev.stepgate.transport.LoopTimers;
import io.vertx.core.Future;
import io.vertx.core.Vertx;
import java.time.Duration;
import java.time.InstantSource;
import java.util.Map;

/** Opens the store that the config names. */
public final class Stores {
  private Stores() {}

  /** What a store of blobs in files or S3 needs besides its settings. */
  public record BlobOptions(Keyring keyring, int maxMessageBytes) {}

  /** Fails with an {@link UnusableStore} that says what is wrong. */
  public static Future<Store> open(
      Vertx vertx,
      StorageSettings settings,
      Map<String, String> environment,
      Retention retention,
      Duration leaseTtl,
      InstantSource clock,
      AccountPool memory,
      BlobOptions options) {
    if (!(settings.blobs() instanceof StorageSettings.BlobsOnly place)) {
      return open(vertx, settings.runs(), environment, retention, leaseTtl, clock, memory);
    }
    Timers timers = new LoopTimers(vertx);
    int format = settings.encryptBlobs() ? ByteStore.ENCRYPTED_FORMAT : ByteStore.PLAIN_FORMAT;
    Future<ByteStore> opening =
        place instanceof StorageSettings.S3 s3
            ? S3ByteStore.open(
                vertx,
                s3,
                environment,
                format,
                new S3ByteStore.Times(timers, clock, retention.blobUseSlack(), leaseTtl))
            : FileByteStore.open(
                vertx, ((StorageSettings.Filesystem) place).directory(), format, clock);
    StoreWithBytes.Settings wrapping =
        new StoreWithBytes.Settings(
            place instanceof StorageSettings.S3
                ? StoreHealth.Part.BLOB_BUCKET
                : StoreHealth.Part.BLOB_FOLDER,
            retention,
            options.maxMessageBytes(),
            options.keyring(),
            settings.encryptBlobs(),
            leaseTtl);
    return opening.compose(
        bytes ->
            open(vertx, settings.runs(), environment, retention, leaseTtl, clock, memory)
                .onFailure(failure -> bytes.close())
                .map(inner -> new StoreWithBytes(inner, bytes, wrapping, clock, timers)));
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
}
