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
   * A change counts once two looks agree, so that a file is not taken while it is being written.
   */
  void reloadIfDue(Stepgate stepgate, boolean asked) throws InterruptedException {
    String before = lastSeen;
    lastSeen = fingerprint();
    if (!asked && (lastSeen.equals(applied) || !lastSeen.equals(before))) {
      return;
    }
    try {
      Config config = read();
      if (config.plugins().isEmpty() && !stepgate.dispatcher().routing().plugins().isEmpty()) {
        throw new JsonException(file + " names no plugin");
      }
      config.warnings().forEach(LOG::warn);
      Blocking.await(stepgate.reload(config));
      LOG.info("reloaded {}", file);
    } catch (RuntimeException e) {
      LOG.error("the config stays as it was: {}", RpcError.describe(e));
    }
  }

  /**
   * By content, since Kubernetes swaps a mounted file by its links. A pipe can be read only once.
   */
  private String fingerprint() {
    try {
      return Files.isRegularFile(file) ? ContentId.of(Files.readAllBytes(file)) : applied;
    } catch (IOException e) {
      return applied;
    }
  }
}
