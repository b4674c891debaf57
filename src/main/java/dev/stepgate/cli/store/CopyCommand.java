package dev.stepgate.cli.store;

import dev.stepgate.cli.support.Terminal;
import dev.stepgate.store.StorageSettings;
import dev.stepgate.store.UnusableStore;
import dev.stepgate.store.admin.StoreCopy;
import dev.stepgate.store.sql.SqlSession;
import io.vertx.core.Vertx;
import java.io.Closeable;
import java.io.IOException;
import java.nio.file.Path;
import java.util.Optional;
import picocli.CommandLine.Command;
import picocli.CommandLine.IModelTransformer;
import picocli.CommandLine.Model.CommandSpec;
import picocli.CommandLine.Model.OptionSpec;
import picocli.CommandLine.Option;

@Command(
    name = "copy",
    description = "Copy a store that no server is using into an empty one, with its open runs.",
    modelTransformer = CopyCommand.WithoutConfig.class)
final class CopyCommand extends StoreSubcommand {
  @Option(
      names = "--from",
      required = true,
      paramLabel = "URL",
      description = "sqlite:FILE or postgresql://...; it is only read.")
  String from = "";

  @Option(
      names = "--to",
      required = true,
      paramLabel = "URL",
      description = "An empty PostgreSQL database, or a SQLite file to create.")
  String to = "";

  /** The URLs name both stores, so the option that other commands have would do nothing. */
  static final class WithoutConfig implements IModelTransformer {
    @Override
    public CommandSpec transform(CommandSpec command) {
      OptionSpec config = command.findOption("--config");
      return config == null ? command : command.remove(config);
    }
  }

  CopyCommand(Terminal terminal) {
    super(terminal);
  }

  @Override
  boolean run(Vertx vertx) throws IOException {

    StorageSettings.Backend source = database("--from", from);
    StorageSettings.Backend target = database("--to", to);
    try (SqlSession reading = connect(vertx, source, "--from");
        Closeable unused = keepServersOff(source, reading)) {
      StoreCopy copy = new StoreCopy(reading, this);
      Optional<Path> file = fileOf(target);
      if (file.isPresent()) {
        report(copy.into(file.get()), source, file.get().toString());
        return true;
      }
      try (SqlSession writing = connect(vertx, target, "--to")) {
        report(copy.into(writing), source, writing.toString());
      }
    }
    return true;
  }

  /** A server on the source would go on with runs that the copy then continues a second time. */
  private static Closeable keepServersOff(StorageSettings.Backend source, SqlSession session)
      throws IOException {
    Optional<Path> file = fileOf(source);
    if (file.isEmpty()) {
      StoreCopy.requireUnused(session);
      return () -> {};
    }
    try {
      return SqlSession.lock(file.get());
    } catch (UnusableStore inUse) {
      throw new UnusableStore(
          session
              + " is in use; stop its server first, or its open runs would go on in both stores."
              + " `stepgate store backup` works on a store that is in use");
    }
  }
}
