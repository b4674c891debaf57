package dev.stepgate.cli.remote;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.stepgate.cli.support.GatePrompts;
import dev.stepgate.cli.support.Terminal;
import dev.stepgate.cli.support.UsageException;
import dev.stepgate.flow.Gate;
import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import java.io.IOException;
import java.net.URLEncoder;
import java.util.List;
import java.util.concurrent.Callable;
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
  @Parameters(index = "0", paramLabel = "RUN", description = "The run's id.")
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
    String path = RemoteServer.pathOfRun(run);
    List<Json> gates = server.send(path + "?fields=gates", null).list("gates");
    if (step == null) {
      terminal.write(null, gates.stream().map(Json::toString).toList());
      return 0;
    } else if (value == null) {
      throw new UsageException("give the answer after the step");
    }
    List<Json> choices =
        gates.stream()
            .map(gate -> Fields.of(gate, "gates"))
            .filter(gate -> gate.string("stepId").equals(step))
            .flatMap(gate -> Gate.read(gate).choices().stream())
            .toList();
    Json answer =
        Json.object()
            .put("value", GatePrompts.valueOf(value, choices))
            .put("itemIndex", item == null ? null : Json.of(item))
            .put("partIndex", part == null ? null : Json.of(part))
            .build();
    Fields reply =
        server.send(
            path + "/steps/" + URLEncoder.encode(step, UTF_8).replace("+", "%20") + "/answer",
            answer);
    terminal
        .err()
        .println(
            reply.flag("delivered")
                ? "answered"
                : "stored; the run gets it once it has an owner again");
    return 0;
  }
}
