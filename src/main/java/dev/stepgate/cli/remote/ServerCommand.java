package dev.stepgate.cli.remote;

import dev.stepgate.cli.support.Terminal;
import dev.stepgate.json.Json;
import java.util.List;
import java.util.concurrent.Callable;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

/** A command that asks a server, and prints the answer for a person or as JSON. */
abstract class ServerCommand implements Callable<Integer> {
  @Option(names = "--json", description = "Print the server's answer as JSON.")
  boolean json;

  @Mixin RemoteServer server;

  final Terminal terminal;

  ServerCommand(Terminal terminal) {
    this.terminal = terminal;
  }

  /** Prints the answer if {@code --json} is given, and otherwise the table. */
  int print(Json answer, TextTable table, String ifEmpty) {
    if (json) {
      terminal.out().println(answer);
    } else {
      table.print(terminal, ifEmpty);
    }
    return 0;
  }

  static List<Json> listIn(Json object, String name) {
    Json list = object.get(name);
    return list == null ? List.of() : list.elements();
  }
}
