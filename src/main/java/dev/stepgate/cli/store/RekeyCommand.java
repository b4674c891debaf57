package dev.stepgate.cli.store;

import dev.stepgate.app.Stores;
import dev.stepgate.async.EventLoops;
import dev.stepgate.cli.support.Blocking;
import dev.stepgate.cli.support.Terminal;
import dev.stepgate.config.Config;
import dev.stepgate.engine.journal.Vault;
import dev.stepgate.engine.support.EntryRekey;
import dev.stepgate.keys.Keyring;
import dev.stepgate.keys.MissingKey;
import dev.stepgate.memory.MemoryPools;
import dev.stepgate.store.StorageSettings;
import dev.stepgate.store.Store;
import dev.stepgate.store.admin.RekeyReport;
import dev.stepgate.store.admin.SqlRekey;
import dev.stepgate.store.bytes.BlobRekey;
import dev.stepgate.store.bytes.StoreWithBytes;
import dev.stepgate.store.files.FileByteStore;
import dev.stepgate.store.s3.S3ByteStore;
import dev.stepgate.store.sql.SqlSession;
import dev.stepgate.trigger.QueueRekey;
import io.vertx.core.Context;
import io.vertx.core.Future;
import io.vertx.core.Vertx;
import java.time.InstantSource;
import picocli.CommandLine.Command;

@Command(
    name = "rekey",
    description = {
      "Encrypt again, with the current key, what the keys in STEPGATE_SECRET_KEY_PREVIOUS sealed.",
      "It may be interrupted and repeated."
    })
final class RekeyCommand extends StoreSubcommand {
  private final RekeyReport report = new RekeyReport();

  RekeyCommand(Terminal terminal) {
    super(terminal);
  }

  @Override
  boolean run(Vertx vertx) throws InterruptedException {
    Config config = config(null);
    // Opening the store or its key would create them, also where a path is mistyped.
    boolean hasOnlyBlobs =
        config.storage().runs() instanceof StorageSettings.InMemory
            && config.storage().blobs() instanceof StorageSettings.BlobsOnly;
    if (!hasOnlyBlobs) {
      try (SqlSession existing = connect(vertx, config.storage().runs())) {
        existing.format();
      }
    }
    if (config.storage().blobs() instanceof StorageSettings.S3 bucket) {
      Blocking.await(S3ByteStore.requireExisting(vertx, bucket, terminal.environment()));
    } else if (config.storage().blobs() instanceof StorageSettings.Filesystem files
        && files.directory() != null) {
      FileByteStore.requireExisting(files.directory());
    }
    Vault vault = Vault.open(config.storage(), terminal.environment());
    if (vault.keyring().isEmpty()) {
      throw MissingKey.toSeal("there is no key to change to");
    }
    // This locks a SQLite file. It also migrates, which keeps an older release from opening the
    // store and taking the rewritten entries for damaged ones.
    Context loop = vertx.getOrCreateContext();
    Store store = Blocking.await(EventLoops.call(loop, () -> open(vertx, config, vault)));
    try {
      if (!hasOnlyBlobs) {
        rekeyRows(vertx, config, vault);
      }
      if (store instanceof StoreWithBytes outside) {
        BlobRekey rekey = new BlobRekey(vault::looksOutdated, vault::reseal, report);
        Blocking.await(
            EventLoops.call(
                loop,
                () -> outside.rekey(rekey, seen -> showNowAndThen("blobs: " + seen + " seen"))));
      }
    } finally {
      Blocking.await(EventLoops.call(loop, store::close));
    }
    return conclude(vault.keyring());
  }

  private Future<Store> open(Vertx vertx, Config config, Vault vault) {
    return Stores.open(
        vertx,
        config.storage(),
        terminal.environment(),
        config.retention(),
        config.recovery().leaseTtl(),
        InstantSource.system(),
        MemoryPools.of(config.limits().memoryPlan(), action -> {}).runs(),
        new Stores.BlobOptions(vault.keyring(), config.limits().maxMessageBytes()));
  }

  private void rekeyRows(Vertx vertx, Config config, Vault vault) {
    try (SqlSession session = connect(vertx, config.storage().runs())) {
      SqlRekey rekey = new SqlRekey(session, report, this);
      rekey.entries(new EntryRekey(vault));
      rekey.values(new QueueRekey(vault));
      // Beside a folder or a bucket, the database still has the blobs from before that was added.
      Vault forBlobs = config.storage().encryptBlobs() ? vault.sealingEveryBlob() : vault;
      rekey.blobs(forBlobs::looksOutdated, forBlobs::reseal);
    }
  }

  private boolean conclude(Keyring keys) {
    terminal
        .out()
        .printf(
            "Rewritten under the key %s: %d. Left as they were: %d.%n",
            keys.current(), report.rewritten(), report.left());
    report.reasons().forEach(this::note);
    note(
        report.left() == 0
            ? "Nothing in the store needs a previous key. Older backups still do."
            : "Keep " + Keyring.PREVIOUS + ", and run this again once those are settled.");
    return report.left() == 0;
  }
}
