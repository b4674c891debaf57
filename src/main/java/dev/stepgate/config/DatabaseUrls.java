package dev.stepgate.config;

import dev.stepgate.store.StorageSettings;
import java.nio.file.Path;
import java.util.Optional;

/** Reads a store's URL that is not in a config, such as the value of a flag. */
public final class DatabaseUrls {
  private DatabaseUrls() {}

  /** Empty if it is no such URL. A SQLite file is found from {@code directory}. */
  public static Optional<StorageSettings.Backend> read(String url, Path directory) {
    return StorageSections.database(url, 1, false, directory);
  }
}
