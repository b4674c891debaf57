package dev.stepgate.config;

import dev.stepgate.engine.recovery.RecoverySettings;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.keys.Keyring;
import dev.stepgate.store.Retention;
import dev.stepgate.store.StorageSettings;
import java.nio.file.Path;
import java.util.Map;
import java.util.Optional;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** Reads {@code storageConfig}, {@code retention} and {@code recovery}. */
final class StorageSections {
  private static final String STORE_URL = "STEPFLOW_STATE_STORE_URL";
  private static final String ENCRYPT = "encryptBlobs";
  private static final int CONNECTIONS = 10;

  private StorageSections() {}

  static StorageSettings storage(Setting storage, Map<String, String> environment, Path directory) {
    boolean isReplaced = !environment.getOrDefault(STORE_URL, "").isEmpty();
    StorageSettings places =
        isReplaced
            ? replaced(storage, environment, directory)
            : written(storage, environment, directory);
    // Asking a replaced section for a key would get all its others a warning.
    Setting encrypt = isReplaced ? member(storage, ENCRYPT) : storage.get(ENCRYPT);
    if (encrypt == null || !encrypt.flag(false)) {
      return places;
    } else if (places.blobs() instanceof StorageSettings.InMemory) {
      encrypt.warn("has no effect on the in-memory store");
      return places;
    }
    boolean hasKey =
        Stream.of(Keyring.KEY, Keyring.KEY_FILE)
                .anyMatch(name -> !environment.getOrDefault(name, "").isBlank())
            || (places.runs() instanceof StorageSettings.Sqlite sqlite && sqlite.file() != null);
    if (!hasKey) {
      throw encrypt.error("needs a key; set " + Keyring.KEY + " or " + Keyring.KEY_FILE);
    }
    return new StorageSettings(places.runs(), places.blobs(), true);
  }

  /** The variable takes the place of all that Stepflow knows of, so a bucket stays. */
  private static StorageSettings replaced(
      Setting storage, Map<String, String> environment, Path directory) {
    StorageSettings.Backend runs =
        database(environment.getOrDefault(STORE_URL, ""), CONNECTIONS, true, directory)
            .orElseThrow(
                () -> new JsonException(STORE_URL + " must start with sqlite: or postgresql://"));
    Setting blobs = member(storage, "blobs");
    Setting type = blobs == null ? null : member(blobs, "type");
    return blobs != null && type != null && type.text().equals("s3")
        ? new StorageSettings(runs, backend(blobs, environment, directory))
        : StorageSettings.of(runs);
  }

  private static @Nullable Setting member(Setting section, String name) {
    return section.is(Json.Kind.OBJECT) ? section.entries().get(name) : null;
  }

  private static StorageSettings written(
      Setting storage, Map<String, String> environment, Path directory) {
    if (!storage.isPresent()) {
      return StorageSettings.DEFAULTS;
    } else if (!storage.entries().containsKey("metadata")) {
      return StorageSettings.of(forRuns(storage, environment, directory));
    }
    StorageSettings.Backend metadata = forRuns(storage.get("metadata"), environment, directory);
    StorageSettings.Backend journal =
        storage.get("journal").or(metadata, given -> forRuns(given, environment, directory));
    boolean inJournal = metadata instanceof StorageSettings.InMemory;
    for (Setting part : storage.entries().values()) {
      // A mere warning would leave the blobs unencrypted.
      Setting misplaced = member(part, ENCRYPT);
      if (misplaced != null) {
        throw misplaced.error("belongs directly under `storageConfig`");
      }
    }
    if (!journal.equals(metadata)) {
      storage
          .get("journal")
          .warn(
              "differs from `metadata`, but the two are written together: both go to the store of `"
                  + (inJournal ? "journal" : "metadata")
                  + "`");
    }
    StorageSettings.Backend runs = inJournal ? journal : metadata;
    StorageSettings.Backend blobs =
        storage.get("blobs").or(runs, given -> backend(given, environment, directory));
    if (blobs instanceof StorageSettings.BlobsOnly || blobs.equals(runs)) {
      return new StorageSettings(runs, blobs);
    }
    // Retention needs runs and blobs in one store. If one of the two is durable, use it for both.
    boolean withBlobs = runs instanceof StorageSettings.InMemory;
    storage
        .get("blobs")
        .warn(
            "can differ from the runs' store only as type filesystem or s3: both go to the store of "
                + (withBlobs ? "`blobs`" : "the runs"));
    return StorageSettings.of(withBlobs ? blobs : runs);
  }

  private static StorageSettings.Backend forRuns(
      Setting store, Map<String, String> environment, Path directory) {
    String type = store.get("type").text();
    if (type.equals("filesystem") || type.equals("s3")) {
      throw store.error(
          "cannot be of type %s, which holds only blobs; write { metadata: ..., blobs: { type: %s } }"
              .formatted(type, type));
    }
    return backend(store, environment, directory);
  }

  private static StorageSettings.Backend backend(
      Setting store, Map<String, String> environment, Path directory) {
    String type =
        store
            .get("type")
            .oneOf("inMemory", "in_memory", "sqlite", "postgresql", "postgres", "filesystem", "s3");
    if (type.startsWith("in")) {
      return new StorageSettings.InMemory();
    } else if (type.equals("s3")) {
      return S3Section.read(store, environment, directory);
    } else if (type.equals("filesystem")) {
      return new StorageSettings.Filesystem(
          store.get("directory").orNull(given -> given.pathFrom(directory)));
    }
    Setting url = store.get("databaseUrl", "database_url");
    boolean sqlite = type.equals("sqlite");
    return database(
            url.substituted(),
            store.get("maxConnections", "max_connections").atLeast(1, CONNECTIONS),
            store.get("autoMigrate", "auto_migrate").flag(true),
            directory)
        .filter(backend -> (backend instanceof StorageSettings.Sqlite) == sqlite)
        .orElseThrow(
            () ->
                url.error(
                    "must look like "
                        + (sqlite
                            ? "sqlite:runs.db"
                            : "postgresql://user:password@host/database")));
  }

  static Optional<StorageSettings.Backend> database(
      String url, int connections, boolean migrate, Path directory) {
    if (url.matches("postgres(ql)?://.*")) {
      return Optional.of(new StorageSettings.Postgres(url, connections, migrate));
    }
    Matcher sqlite = Pattern.compile("sqlite:(?://)?([^?\\x00]+)(\\?.*)?").matcher(url);
    if (!sqlite.matches()) {
      return Optional.empty();
    }
    return Optional.of(
        new StorageSettings.Sqlite(
            sqlite.group(1).equals(":memory:")
                ? null
                : directory.resolve(sqlite.group(1)).normalize(),
            connections,
            migrate));
  }

  static Retention retention(Setting retention) {
    Retention defaults = Retention.DEFAULTS;
    return new Retention(
        retention.get("runs").duration(defaults.runs()),
        retention.get("maxRuns").atLeast(0, defaults.maxRuns()),
        retention.get("blobs").duration(defaults.blobs()));
  }

  static RecoverySettings recovery(Setting recovery, Setting leaseManager, Flags flags) {
    if (leaseManager
        .get("type")
        .or("none", type -> type.oneOf("noOp", "none", "etcd"))
        .equals("etcd")) {
      leaseManager.warn("is etcd, which is not used: leases are kept in the store");
      leaseManager.get("endpoints");
      leaseManager.get("keyPrefix", "key_prefix");
    }
    // Accept and ignore this key of Stepflow's, so that its configs load without a warning.
    recovery.get("checkpointInterval");
    RecoverySettings defaults = RecoverySettings.DEFAULTS;
    RecoverySettings written =
        new RecoverySettings(
            recovery.get("enabled").flag(true),
            recovery.get("checkIntervalSecs").positiveDuration(defaults.checkInterval()),
            recovery.get("maxClaimsPerCheck").atLeast(0, defaults.maxClaimsPerCheck()),
            recovery.get("maxStartupRecovery").atLeast(0, defaults.maxStartupRecovery()),
            recovery.get("leaseTtlSecs").positiveDuration(defaults.leaseTtl()));
    // A one-shot command must not recover runs from a store that it shares with a server.
    return flags.oneShot()
        ? new RecoverySettings(false, written.checkInterval(), 0, 0, written.leaseTtl())
        : written;
  }
}
