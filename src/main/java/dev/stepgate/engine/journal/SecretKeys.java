package dev.stepgate.engine.journal;

import static dev.stepgate.keys.Keyring.KEY;
import static dev.stepgate.keys.Keyring.KEY_FILE;
import static dev.stepgate.keys.Keyring.PREVIOUS;
import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static java.util.Objects.requireNonNull;

import dev.stepgate.keys.Keyring;
import dev.stepgate.keys.MasterKey;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.store.StorageSettings;
import java.io.IOException;
import java.nio.file.FileAlreadyExistsException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.security.SecureRandom;
import java.util.ArrayList;
import java.util.Base64;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/** Where the keys for secrets come from. */
final class SecretKeys {
  private static final String BESIDE = ".key";
  private static final String VARIABLES = KEY + " or " + KEY_FILE;

  private SecretKeys() {}

  static Keyring find(StorageSettings.Backend store, Map<String, String> environment) {
    List<MasterKey> keys = new ArrayList<>();
    for (String text : environment.getOrDefault(PREVIOUS, "").split("[,\\s]+", -1)) {
      if (!text.isEmpty()) {
        keys.add(new MasterKey(decode(text, "key " + (keys.size() + 1) + " of " + PREVIOUS)));
      }
    }
    byte[] current = current(store, environment);
    if (current != null) {
      keys.add(0, new MasterKey(current));
    } else if (!keys.isEmpty() && store instanceof StorageSettings.Postgres) {
      throw new IllegalArgumentException(PREVIOUS + " needs a current key; set " + VARIABLES);
    }
    return current == null ? Keyring.EMPTY : new Keyring(keys);
  }

  private static byte @Nullable [] current(
      StorageSettings.Backend store, Map<String, String> environment) {
    String given = environment.getOrDefault(KEY, "");
    String named = environment.getOrDefault(KEY_FILE, "");
    if (!given.isBlank() && !named.isBlank()) {
      throw new IllegalArgumentException("set " + VARIABLES + ", not both");
    } else if (!given.isBlank()) {
      return decode(given, KEY);
    } else if (!named.isBlank()) {
      return read(Path.of(named));
    } else if (store instanceof StorageSettings.Sqlite sqlite) {
      return sqlite.file() == null ? random(MasterKey.BYTES) : beside(sqlite.file());
    }
    return null;
  }

  private static byte[] random(int count) {
    byte[] bytes = new byte[count];
    new SecureRandom().nextBytes(bytes);
    return bytes;
  }

  /** The key files and the store's own files. */
  static List<Path> files(StorageSettings.Backend store, Map<String, String> environment) {
    List<Path> files = new ArrayList<>();
    if (!environment.getOrDefault(KEY_FILE, "").isBlank()) {
      files.add(Path.of(environment.getOrDefault(KEY_FILE, "")));
    }
    if (store instanceof StorageSettings.Sqlite sqlite && sqlite.file() != null) {
      for (String ending : List.of("", "-wal", "-shm", BESIDE)) {
        files.add(Path.of(sqlite.file().toAbsolutePath() + ending));
      }
    }
    return files;
  }

  static Path fileBeside(Path database) {
    return Path.of(database.toAbsolutePath() + BESIDE);
  }

  private static byte[] beside(Path database) {
    Path file = fileBeside(database);
    if (!Files.exists(file)) {
      try {
        create(file);
      } catch (IOException e) {
        throw new IllegalArgumentException(
            "cannot create the key file "
                + file
                + " ("
                + RpcError.describe(e)
                + "); set "
                + VARIABLES,
            e);
      }
    }
    return read(file);
  }

  // Writes a temporary file and renames it. A temporary file is readable only by its owner, and the
  // rename means that no process ever sees half a key.
  private static void create(Path file) throws IOException {
    Path draft =
        Files.createTempFile(
            Files.createDirectories(requireNonNull(file.getParent())), "key", null);
    try {
      Files.writeString(
          draft,
          Base64.getEncoder().encodeToString(random(MasterKey.BYTES)) + "\n",
          StandardOpenOption.WRITE,
          StandardOpenOption.SYNC);
      Files.move(draft, file);
    } catch (FileAlreadyExistsException anotherProcessWasFirst) {
      Files.delete(draft);
    }
  }

  private static byte[] read(Path file) {
    try {
      return decode(Files.readString(file, ISO_8859_1), file.toString());
    } catch (IOException e) {
      throw new IllegalArgumentException(
          "cannot read the key file " + file + " (" + RpcError.describe(e) + ")", e);
    }
  }

  private static byte[] decode(String text, String source) {
    if (!text.strip().matches("[A-Za-z0-9+/]{43}=?")) {
      throw new IllegalArgumentException(
          source + " must hold 32 bytes in Base64, such as `openssl rand -base64 32` prints");
    }
    return Base64.getDecoder().decode(text.strip());
  }
}
