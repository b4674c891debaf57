package dev.stepgate.cli.remote;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.stepgate.cli.support.Terminal;
import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import dev.stepgate.json.file.Document;
import java.io.IOException;
import java.util.List;
import java.util.Objects;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

@Command(name = "triggers", description = "List, fire, pause and resume the triggers of a server.")
public record TriggersCommand(Terminal terminal) implements CommandGroup {
  @Override
  public List<Object> subcommands() {
    return List.of(
        new ListTriggers(terminal), new Fire(terminal), new Pause(terminal), new Resume(terminal));
  }

  @Command(name = "list", description = "List the triggers, with their last and next firing.")
  static final class ListTriggers extends ServerCommand {
    ListTriggers(Terminal terminal) {
      super(terminal);
    }

    @Override
    public Integer call() throws IOException, InterruptedException {
      Json answer = server.json("/api/v1/triggers", null);
      return print(answer, table(answer), "no flow of the server's folder has a trigger");
    }
  }

  /** A command on the triggers of one flow. */
  abstract static class Action extends ServerCommand {
    @Parameters(paramLabel = "FLOW", description = "The flow's name.")
    String flow = "";

    @Option(
        names = "--index",
        paramLabel = "N",
        description = "Which of the flow's triggers, from 0.")
    @Nullable Integer index;

    Action(Terminal terminal) {
      super(terminal);
    }

    Json post(String action, Json body) throws IOException, InterruptedException {
      return server.json(
          "/api/v1/triggers/"
              + Query.encode(flow)
              + "/"
              + action
              + new Query().with("index", index),
          body);
    }
  }

  @Command(
      name = "fire",
      description = "Fire a flow's first trigger now, and print the id of its run.")
  static final class Fire extends Action {
    @Option(
        names = "--event-json",
        paramLabel = "TEXT",
        description = "Members of the trigger's `event`, such as {\"path\":\"inbox/a.csv\"}.")
    String event = "{}";

    Fire(Terminal terminal) {
      super(terminal);
    }

    @Override
    public Integer call() throws IOException, InterruptedException {
      Json given =
          Document.parse("--event-json", event.getBytes(UTF_8), Document.Format.JSON).value();
      Json answer = post("fire", Json.object().put("event", given).build());
      Fields fired = Fields.of(answer, "the server's answer");
      if (json) {
        terminal.out().println(answer);
      } else if (fired.optional("runId") != null) {
        terminal.out().println(fired.string("runId"));
      } else {
        terminal.err().println(fired.string("outcome") + ", as the trigger's last run goes on");
      }
      return fired.string("outcome").equals("skipped") ? 1 : 0;
    }
  }

  @Command(
      name = "pause",
      description = "Keep a flow's triggers from firing, until they are resumed.")
  static final class Pause extends Action {
    Pause(Terminal terminal) {
      super(terminal);
    }

    @Override
    public Integer call() throws IOException, InterruptedException {
      Json answer = post("pause", Json.EMPTY_OBJECT);
      return print(answer, table(answer), "");
    }
  }

  @Command(name = "resume", description = "Let a flow's paused triggers fire again.")
  static final class Resume extends Action {
    Resume(Terminal terminal) {
      super(terminal);
    }

    @Override
    public Integer call() throws IOException, InterruptedException {
      Json answer = post("resume", Json.EMPTY_OBJECT);
      return print(answer, table(answer), "");
    }
  }

  private static TextTable table(Json answer) {
    TextTable table =
        new TextTable(
            "FLOW", "INDEX", "TYPE", "WHEN", "STATE", "QUEUED", "LAST", "NEXT", "PROBLEM");
    for (Json trigger : ServerCommand.listIn(answer, "triggers")) {
      table.add(
          TextTable.text(trigger, "flowName"),
          TextTable.text(trigger, "index"),
          TextTable.text(trigger, "type"),
          TextTable.text(trigger, "pattern")
              + " "
              + Objects.toString(TextTable.text(trigger, "timezone"), ""),
          Json.TRUE.equals(trigger.get("paused")) ? "paused" : "active",
          TextTable.text(trigger, "queued"),
          TextTable.time(trigger, "lastFiredAt"),
          TextTable.time(trigger, "nextFiringAt"),
          TextTable.text(trigger, "problem"));
    }
    return table;
  }
}
