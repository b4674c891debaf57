package dev.stepgate.cli.remote;

import dev.stepgate.cli.support.Terminal;
import dev.stepgate.json.Json;
import java.io.IOException;
import picocli.CommandLine.Command;

@Command(name = "workers", description = "List a server's workers and their state.")
public final class WorkersCommand extends ServerCommand {
  public WorkersCommand(Terminal terminal) {
    super(terminal);
  }

  @Override
  public Integer call() throws IOException, InterruptedException {
    Json answer = server.json("/api/v1/workers", null);
    TextTable table = new TextTable("PLUGIN", "QUEUED", "INSTANCE", "STATE", "CALLS", "LAST ERROR");
    for (Json pool : listIn(answer, "pools")) {
      String name = TextTable.text(pool, "name");
      String queued = TextTable.text(pool, "queued");
      if (listIn(pool, "instances").isEmpty()) {
        table.add(name, queued, "none", null, null, null);
      }
      for (Json instance : listIn(pool, "instances")) {
        table.add(
            name,
            queued,
            TextTable.text(instance, "name"),
            TextTable.text(instance, "state"),
            TextTable.text(instance, "slotsInUse") + "/" + TextTable.text(instance, "slots"),
            TextTable.text(instance, "lastError"));
      }
    }
    return print(answer, table, "the server has no pool of workers");
  }
}
