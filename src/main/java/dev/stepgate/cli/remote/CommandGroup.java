package dev.stepgate.cli.remote;

import java.util.List;

/** A command that only holds subcommands. */
public interface CommandGroup {
  List<Object> subcommands();

  /** Whether it means {@code list} without the name of a subcommand. */
  default boolean listsByDefault() {
    return true;
  }
}
