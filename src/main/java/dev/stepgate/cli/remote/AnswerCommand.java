package dev.stepgate.cli.remote;

import dev.stepgate.cli.support.GatePrompts;
import dev.stepgate.cli.support.Terminal;
import dev.stepgate.cli.support.UsageException;
import dev.stepgate.flow.Gate;
import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import java.io.IOException;
import java.util.List;
import java.util.Objects;
import java.util.concurrent.Callable;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

@Command(
    name = "answer",
    description = "Answer a gate at which a run on a server waits.",
    footer = "%nExample: stepgate answer 0193c2a47e5b7000a1b2c3d4e5f60718 approval yes")
public final class AnswerCommand implements Callable<Integer> {
  private static final int MAX_LISTED = 20;

  @Parameters(index = "0", paramLabel = "RUN", description = "The run's id, or its root run's.")
  String run = "";

  @Parameters(
      index = "1",
      arity = "0..1",
      paramLabel = "STEP",
      description = "The gate's step; without it, the open gates are listed.")
  @Nullable String step;

  @Parameters(
      index = "2",
      arity = "0..1",
      paramLabel = "VALUE",
      description = "JSON, or else text.")
  @Nullable String value;

  @Option(names = "--item", paramLabel = "N", description = "Which item of a batch, from 0.")
  @Nullable Integer item;

  @Option(names = "--part", paramLabel = "N", description = "Which element of a forEach, from 0.")
  @Nullable Integer part;

  @Mixin RemoteServer server;

  private final Terminal terminal;

  public AnswerCommand(Terminal terminal) {
    this.terminal = terminal;
  }

  @Override
  public Integer call() throws IOException, InterruptedException {
    List<Json> gates =
        GatesCommand.under(
            server,
            server.json(RemoteServer.pathOfRun(run) + "?fields=runId,parentRunId,gates", null));
    if (step == null) {
      terminal.write(null, gates.stream().map(Json::toString).toList());
      return 0;
    } else if (value == null) {
      throw new UsageException("give the answer after the step");
    }
    List<Json> fitting = gates.stream().filter(this::fits).toList();
    String target = runOf(fitting);
    List<Json> choices =
        fitting.stream()
            .flatMap(gate -> Gate.read(Fields.of(gate, "gates")).choices().stream())
            .toList();
    Json answer =
        Json.object()
            .put("value", GatePrompts.valueOf(value, choices))
            .put("itemIndex", item == null ? null : Json.of(item))
            .put("partIndex", part == null ? null : Json.of(part))
            .build();
    Fields reply =
        server.send(
            RemoteServer.pathOfRun(target) + "/steps/" + Query.encode(step) + "/answer", answer);
    terminal
        .err()
        .println(
            reply.flag("delivered")
                ? "answered"
                : "stored; the run gets it once it has an owner again");
    return 0;
  }

  private boolean fits(Json gate) {
    return Objects.equals(step, TextTable.text(gate, "stepId"))
        && (item == null || item.toString().equals(TextTable.text(gate, "itemIndex")))
        && (part == null || part.toString().equals(TextTable.text(gate, "partIndex")));
  }

  /**
   * The run that was named, unless the gate is only in a subflow. The server explains any other
   * miss.
   */
  private String runOf(List<Json> fitting) {
    List<String> runs =
        fitting.stream().map(gate -> Fields.of(gate, "gates").string("runId")).distinct().toList();
    if (runs.isEmpty() || runs.contains(RemoteServer.idOfRun(run).toString())) {
      return run;
    } else if (runs.size() > 1) {
      throw new UsageException(
          runs.size()
              + " subflows wait at `"
              + step
              + "`; answer one of them:"
              + fitting.stream()
                  .limit(MAX_LISTED)
                  .map(gate -> "\n  " + GatesCommand.howToAnswer(gate))
                  .collect(Collectors.joining()));
    }
    return runs.get(0);
  }
}
