package dev.stepgate.cli.store;

import dev.stepgate.cli.support.OneShotCommand;
import dev.stepgate.cli.support.Progress;
import dev.stepgate.cli.support.Telemetry;
import dev.stepgate.cli.support.Terminal;
import dev.stepgate.cli.support.UsageException;
import dev.stepgate.config.DatabaseUrls;
import dev.stepgate.engine.journal.Vault;
import dev.stepgate.store.StorageSettings;
import dev.stepgate.store.UnusableStore;
import dev.stepgate.store.admin.StoreCopy;
import dev.stepgate.store.admin.TableProgress;
import dev.stepgate.store.sql.SqlSession;
import io.vertx.core.Vertx;
import io.vertx.core.VertxOptions;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Optional;

/** What the subcommands of {@code store} share: connections, and a display of their progress. */
abstract class StoreSubcommand extends OneShotCommand implements TableProgress {
  private final Progress progress;
  private final Duration showEvery;
  private long shownAt = System.nanoTime();

  StoreSubcommand(Terminal terminal) {
    super(terminal);
    this.progress = new Progress(terminal);
    this.showEvery = Duration.ofMillis(terminal.isInteractive() ? 100 : 5000);
  }

  /** Returns whether the command succeeded. */
  abstract boolean run(Vertx vertx) throws IOException, InterruptedException;

  @Override
  public boolean run(Telemetry telemetry) throws IOException, InterruptedException {
    Vertx vertx = Vertx.vertx(new VertxOptions().setEventLoopPoolSize(1));
    try {
      return run(vertx);
    } finally {
      vertx.close().await();
    }
  }

  @Override
  public void advanced(String table, long rows, long total) {
    String line = table + ": " + rows + " of " + total + " rows";
    if (rows == total) {
      progress.note(line);
    } else {
      showNowAndThen(line);
    }
  }

  synchronized void showNowAndThen(String status) {
    if (System.nanoTime() - shownAt >= showEvery.toNanos()) {
      shownAt = System.nanoTime();
      progress.status(status);
    }
  }

  void note(String line) {
    progress.note(line);
  }

  /** The URL is never quoted, since it may hold a password. */
  StorageSettings.Backend database(String flag, String url) {
    return DatabaseUrls.read(url, terminal.directory().toAbsolutePath())
        .filter(store -> store instanceof StorageSettings.Postgres || fileOf(store).isPresent())
        .orElseThrow(
            () ->
                new UsageException(
                    flag
                        + " must look like sqlite:runs.db or"
                        + " postgresql://user:password@host/database"));
  }

  SqlSession connect(Vertx vertx, StorageSettings.Backend store) {
    return SqlSession.open(vertx, store, terminal.environment());
  }

  /** The same for a URL from a flag, which errors then name in place of the config's key. */
  SqlSession connect(Vertx vertx, StorageSettings.Backend store, String flag) {
    try {
      return connect(vertx, store);
    } catch (UnusableStore e) {
      throw new UnusableStore(
          String.valueOf(e.getMessage()).replace("storageConfig.databaseUrl", flag));
    }
  }

  static Optional<Path> fileOf(StorageSettings.Backend store) {
    return store instanceof StorageSettings.Sqlite sqlite
        ? Optional.ofNullable(sqlite.file())
        : Optional.empty();
  }

  /** Says what has been copied, and what the copy needs besides. */
  void report(StoreCopy.Copied copied, StorageSettings.Backend source, String target) {
    terminal
        .out()
        .printf(
            "Copied to %s, in format %d. Runs: %d, of which open: %d. Blobs: %d.%n",
            target, copied.format(), copied.runs(), copied.openRuns(), copied.blobs());
    note(
        fileOf(source)
            .map(Vault::keyFileOf)
            .filter(Files::exists)
            .map(
                file ->
                    "The secret key is not in the copy. Keep "
                        + file
                        + ", and name it in STEPGATE_SECRET_KEY_FILE.")
            .orElse("The secret key is not in the copy. Runs with secrets need the same one."));
    note("Blobs in a folder or a bucket stay there, and need the same `storageConfig.blobs`.");
  }
}
