package dev.stepgate.cli.store;

import dev.stepgate.cli.support.Terminal;
import dev.stepgate.cli.support.UsageException;
import dev.stepgate.store.StorageSettings;
import dev.stepgate.store.admin.StoreCopy;
import dev.stepgate.store.sql.SqlSession;
import io.vertx.core.Vertx;
import java.io.IOException;
import java.nio.file.Path;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

@Command(
    name = "backup",
    description = "Write a store to a new SQLite file. Its servers may go on running.")
final class BackupCommand extends StoreSubcommand {
  @Parameters(paramLabel = "FILE", description = "The file to create.")
  String file = "";

  @Option(
      names = "--from",
      paramLabel = "URL",
      description = "sqlite:FILE or postgresql://...; by default the config's store.")
  @Nullable String from;

  BackupCommand(Terminal terminal) {
    super(terminal);
  }

  @Override
  boolean run(Vertx vertx) throws IOException {
    if (file.matches("(?s)(sqlite:|\\w+://).*")) {
      throw new UsageException("FILE is the backup's path, not a URL; name the store with --from");
    }
    StorageSettings.Backend store =
        from == null ? config(null).storage().runs() : database("--from", from);
    try (SqlSession source =
        from == null ? connect(vertx, store) : connect(vertx, store, "--from")) {
      report(new StoreCopy(source, this).into(terminal.file(Path.of(file))), store, file);
    }
    return true;
  }
}
