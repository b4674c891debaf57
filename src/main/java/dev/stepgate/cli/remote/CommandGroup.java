package dev.stepgate.cli.remote;

import java.util.List;

/** A command that only holds subcommands. Without the name of one, it means {@code list}. */
public interface CommandGroup {
  List<Object> subcommands();
}
