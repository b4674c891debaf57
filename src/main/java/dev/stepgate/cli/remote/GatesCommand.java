package dev.stepgate.cli.remote;

import dev.stepgate.cli.support.Terminal;
import dev.stepgate.flow.expr.Evaluator;
import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

@Command(name = "gates", description = "List the gates at which a server's runs wait for a person.")
public final class GatesCommand extends ServerCommand {
  /** The most that the server lists at once. */
  private static final int MAX_GATES = 1000;

  @Parameters(
      arity = "0..1",
      paramLabel = "RUN",
      description = "Only those of this root run and its subflows.")
  @Nullable String run;

  @Option(names = "--limit", paramLabel = "N", description = "At most so many; 100 by default.")
  int limit = 100;

  public GatesCommand(Terminal terminal) {
    super(terminal);
  }

  @Override
  public Integer call() throws IOException, InterruptedException {
    Json answer =
        server.json(
            "/api/v1/gates"
                + new Query()
                    .with("rootRunId", run == null ? null : RemoteServer.idOfRun(run))
                    .with("limit", limit),
            null);
    List<Json> gates = listIn(answer, "gates");
    print(answer, table(gates), "no gate is open");
    if (!json && !gates.isEmpty()) {
      terminal
          .err()
          .println(
              (gates.size() == limit ? "there may be more; raise --limit. " : "")
                  + "To answer: stepgate answer RUN STEP VALUE");
    }
    return 0;
  }

  /**
   * The open gates of a run, each with its {@code runId}. For a root, those of its subflows too.
   */
  static List<Json> under(RemoteServer server, Json run) throws IOException, InterruptedException {
    String id = Fields.of(run, "a run").string("runId");
    List<Json> gates = new ArrayList<>();
    listIn(run, "gates")
        .forEach(gate -> gates.add(Json.object().put("runId", id).putAll(gate).build()));
    if (TextTable.text(run, "parentRunId") == null) {
      listIn(
              server.json(
                  "/api/v1/gates" + new Query().with("rootRunId", id).with("limit", MAX_GATES),
                  null),
              "gates")
          .stream()
          .filter(gate -> !id.equals(TextTable.text(gate, "runId")))
          .forEach(gates::add);
    }
    return gates;
  }

  static TextTable table(List<Json> gates) {
    TextTable table =
        new TextTable("RUN", "STEP", "ITEM", "PART", "FLOW", "OPENED", "CHOICES", "PROMPT");
    boolean hasBatch =
        gates.stream().anyMatch(gate -> !"0".equals(TextTable.text(gate, "itemIndex")));
    for (Json gate : gates) {
      table.add(
          TextTable.text(gate, "runId"),
          TextTable.text(gate, "stepId"),
          hasBatch ? TextTable.text(gate, "itemIndex") : null,
          TextTable.text(gate, "partIndex"),
          TextTable.text(gate, "flowName"),
          TextTable.time(gate, "openedAt"),
          choices(gate),
          TextTable.text(gate, "prompt"));
    }
    return table;
  }

  private static String choices(Json gate) {
    return listIn(gate, "choices").stream().map(Evaluator::text).collect(Collectors.joining("|"));
  }

  /** One line with the gate's question and the command that answers it. */
  static String howToAnswer(Json gate) {
    Fields fields = Fields.of(gate, "a gate");
    String step = fields.string("stepId");
    String item = TextTable.text(gate, "itemIndex");
    String part = TextTable.text(gate, "partIndex");
    return TextTable.oneLine(
        Objects.toString(TextTable.text(gate, "prompt"), step)
            + (choices(gate).isEmpty() ? "" : " [" + choices(gate) + "]")
            + "  stepgate answer "
            + fields.string("runId")
            + " "
            + (step.matches("\\w[\\w.-]*") ? step : "'" + step.replace("'", "'\\''") + "'")
            + " VALUE"
            + (item == null ? "" : " --item " + item)
            + (part == null ? "" : " --part " + part));
  }
}
