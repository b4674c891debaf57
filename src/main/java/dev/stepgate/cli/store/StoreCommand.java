package dev.stepgate.cli.store;

import dev.stepgate.cli.remote.CommandGroup;
import dev.stepgate.cli.support.Terminal;
import java.util.List;
import picocli.CommandLine.Command;

@Command(name = "store", description = "Back up a store, copy it, or change its secret key.")
public record StoreCommand(Terminal terminal) implements CommandGroup {
  @Override
  public List<Object> subcommands() {
    return List.of(
        new BackupCommand(terminal), new CopyCommand(terminal), new RekeyCommand(terminal));
  }

  @Override
  public boolean listsByDefault() {
    return false;
  }
}
