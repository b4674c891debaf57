package dev.stepgate.cli.serve;

import dev.stepgate.app.Stepgate;
import dev.stepgate.cli.support.Blocking;
import dev.stepgate.config.Config;
import dev.stepgate.config.ConfigReader;
import dev.stepgate.json.ContentId;
import dev.stepgate.json.JsonException;
import dev.stepgate.protocol.RpcError;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Reads a server's config file, and again whenever its content changes. */
final class ConfigWatch {
  private static final Logger LOG = LoggerFactory.getLogger(ConfigWatch.class);

  private final Path file;
  private final ConfigReader reader;
  private String applied = "";
  private String lastSeen = "";

  ConfigWatch(Path file, ConfigReader reader) {
    this.file = file;
    this.reader = reader;
  }

  Config read() {
    applied = fingerprint();
    return reader.read(file);
  }

  /**
   * Reloads the config if {@code asked}, or if the file has changed. A change must be seen by two
   * polls in a row, so that a half-written file is not loaded.
   *
   * @return the config that is in force afterwards
   */
  Config reloadIfDue(Stepgate stepgate, Config inForce, boolean asked) throws InterruptedException {
    String before = lastSeen;
    lastSeen = fingerprint();
    if (!asked && (lastSeen.equals(applied) || !lastSeen.equals(before))) {
      return inForce;
    }
    try {
      Config config = read();
      if (config.plugins().isEmpty() && !stepgate.dispatcher().routing().plugins().isEmpty()) {
        throw new JsonException(file + " names no plugin");
      }
      config.warnings().forEach(LOG::warn);
      Blocking.await(stepgate.reload(config));
      LOG.atInfo().addKeyValue("caller", asked ? "signal" : "fileChange").log("reloaded {}", file);
      return config;
    } catch (RuntimeException e) {
      LOG.error("the config stays as it was: {}", RpcError.describe(e));
      return inForce;
    }
  }

  /**
   * A hash of the file's content. The modification time would miss a Kubernetes update, which swaps
   * a symbolic link. A pipe is not hashed, because it can be read only once.
   */
  private String fingerprint() {
    try {
      return Files.isRegularFile(file) ? ContentId.of(Files.readAllBytes(file)) : applied;
    } catch (IOException e) {
      return applied;
    }
  }
}
