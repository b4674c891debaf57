package dev.stepgate.cli.remote;

import static java.util.Objects.requireNonNullElse;

import dev.stepgate.cli.support.Terminal;
import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import dev.stepgate.protocol.SseParser;
import java.io.IOException;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

@Command(name = "logs", description = "Print what has happened in a run and its subflows.")
final class LogsCommand extends ServerCommand {
  /** The server ends an answer once it has this size, so a smaller one has reached the end. */
  private static final int FULL_PAGE_BYTES = 1 << 20;

  /** Left out unless {@code --json} is given. */
  private static final Set<String> BOOKKEEPING =
      Set.of("StepsNeeded", "StepReady", "CallbacksMade");

  private static final List<String> DETAILS =
      List.of("status", "reason", "level", "message", "prompt", "value");

  @Parameters(paramLabel = "RUN", description = "The run's id.")
  String run = "";

  @Option(
      names = {"-f", "--follow"},
      description = "Go on until the run has ended.")
  boolean follow;

  /** For each open subflow, the steps that lead to it, such as {@code each[2]}. */
  private final Map<String, String> places = new HashMap<>();

  private long next;

  LogsCommand(Terminal terminal) {
    super(terminal);
  }

  @Override
  public Integer call() throws IOException, InterruptedException {
    String path = RemoteServer.pathOfRun(run);
    boolean isLast = !follow;
    while (true) {
      String events =
          path
              + "/events"
              + new Query()
                  .with("follow", false)
                  .with("includeSubRuns", true)
                  .with("includeResults", true)
                  .with("since", next);
      byte[] page = follow ? server.getThroughOutage(events) : server.bytes(events, null);
      SseParser parser =
          new SseParser(Integer.MAX_VALUE, event -> print(Json.parse(event, Integer.MAX_VALUE)));
      parser.feed(page);
      if (page.length < FULL_PAGE_BYTES) {
        if (isLast) {
          return 0;
        }
        isLast = RemoteRun.hasEnded(server.poll(path + "?wait=true&timeoutSecs=1&fields=status"));
      }
    }
  }

  private void print(Json envelope) {
    Fields fields = Fields.of(envelope, "an event");
    next = fields.integer("sequenceNumber", 0, Long.MAX_VALUE) + 1;
    if (json) {
      terminal.out().println(envelope);
      return;
    }
    fields
        .required("event")
        .members()
        .forEach(
            (type, event) -> {
              if (!BOOKKEEPING.contains(type)) {
                terminal
                    .out()
                    .println(
                        TextTable.oneLine(
                            "%-24s  %-16s  %s"
                                .formatted(
                                    fields.string("timestamp"),
                                    type,
                                    (placeOf(type, event) + "  " + details(event)).strip())));
              }
            });
  }

  private String placeOf(String type, Json event) {
    String id = Fields.of(event, "an event").string("runId");
    String above =
        places.getOrDefault(requireNonNullElse(TextTable.text(event, "parentRunId"), id), "");
    String item = TextTable.text(event, "itemIndex");
    String step = TextTable.text(event, "stepId");
    String part = TextTable.text(event, "partIndex");
    String place =
        Stream.of(
                above,
                item == null || item.equals("0") ? "" : "item " + item,
                step == null ? "" : step + (part == null ? "" : "[" + part + "]"))
            .filter(each -> !each.isEmpty())
            .collect(Collectors.joining(" > "));
    if (type.equals("SubRunCreated")) {
      places.put(id, place);
    } else if (type.equals("RunCompleted")) {
      places.remove(id);
    }
    return place;
  }

  private static String details(Json event) {
    Json result = event.get("result");
    Json error = result != null ? result.get("error") : event.get("error");
    String attempt = TextTable.text(event, "attempt");
    String retry = TextTable.time(event, "retryAt");
    String until = TextTable.time(event, "until");
    return Stream.concat(
            DETAILS.stream().map(name -> TextTable.text(event, name)),
            Stream.of(
                attempt == null || attempt.equals("1") ? null : "attempt " + attempt,
                error == null ? null : TextTable.text(error, "message"),
                retry == null ? null : "again at " + retry,
                until == null ? null : "until " + until))
        .filter(Objects::nonNull)
        .collect(Collectors.joining(": "));
  }
}
