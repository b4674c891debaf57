package dev.stepgate.cli.remote;

import dev.stepgate.cli.support.Terminal;
import dev.stepgate.cli.support.UsageException;
import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import dev.stepgate.protocol.ItemCounts;
import dev.stepgate.store.RunFailure;
import java.io.IOException;
import java.time.Duration;
import java.time.Instant;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

@Command(name = "runs", description = "List, show, follow and cancel the runs of a server.")
public record RunsCommand(Terminal terminal) implements CommandGroup {
  @Override
  public List<Object> subcommands() {
    return List.of(
        new ListRuns(terminal),
        new Show(terminal),
        new LogsCommand(terminal),
        new Cancel(terminal));
  }

  @Command(name = "list", description = "List root runs, newest first.")
  static final class ListRuns extends ServerCommand {
    @Mixin RunFilter filter;

    @Option(names = "--limit", paramLabel = "N", description = "At most so many; 20 by default.")
    int limit = 20;

    ListRuns(Terminal terminal) {
      super(terminal);
    }

    @Override
    public Integer call() throws IOException, InterruptedException {
      Json answer =
          server.json(
              "/api/v1/runs" + filter.query().with("rootsOnly", true).with("limit", limit), null);
      List<Json> runs = listIn(answer, "runs");
      print(answer, table(runs), "no runs");
      if (!json && runs.size() == limit) {
        terminal.err().println("there may be more; raise --limit");
      }
      return 0;
    }
  }

  @Command(name = "show", description = "Show a run, its steps and its open gates.")
  static final class Show extends ServerCommand {
    @Parameters(paramLabel = "RUN", description = "The run's id.")
    String run = "";

    @Option(
        names = "--item",
        paramLabel = "N",
        description =
            "The item whose steps and result to show; by default the one with the error, or the first.")
    @Nullable Integer item;

    Show(Terminal terminal) {
      super(terminal);
    }

    @Override
    public Integer call() throws IOException, InterruptedException {
      String path = RemoteServer.pathOfRun(run);
      Json summary = server.json(path, null);
      RunFailure failure = RunFailure.read(summary.get("error"));
      int index = item != null ? item : failure != null ? failure.itemIndex() : 0;
      boolean isEmpty = item == null && counts(summary).total() == 0;
      Json shown =
          isEmpty
              ? Json.EMPTY_OBJECT
              : listIn(
                      server.json(
                          path
                              + new Query()
                                  .with("itemIndex", index)
                                  .with(
                                      "fields",
                                      "items.itemIndex,items.result,items.steps.id,items.steps.status,items.steps.component,items.steps.startedAt,items.steps.completedAt"),
                          null),
                      "items")
                  .stream()
                  .findFirst()
                  .orElseThrow(() -> new UsageException("the run has no item " + index));
      List<Json> gates =
          RemoteRun.hasEnded(Fields.of(summary, "a run"))
              ? List.of()
              : GatesCommand.under(server, summary);
      if (json) {
        Map<String, Json> all = new LinkedHashMap<>(summary.members());
        all.put("gates", Json.array(gates));
        all.put("item", shown);
        terminal.out().println(Json.object(all));
        return 0;
      }

      line("Run", TextTable.text(summary, "runId"));
      line("Flow", TextTable.text(summary, "flowName"));
      line("Status", TextTable.text(summary, "status"));
      line("Items", items(summary));
      line("Labels", labels(summary));
      line("Created", TextTable.time(summary, "createdAt"));
      line("Ended", TextTable.time(summary, "completedAt"));
      line("Parent", TextTable.text(summary, "parentRunId"));
      line("Resumes", TextTable.text(summary, "resumedFrom"));
      line("Resumed by", TextTable.text(summary, "resumedBy"));
      line("Error", problem(summary));
      line("Result " + index, TextTable.text(shown, "result"));
      terminal.out().println();
      steps(listIn(shown, "steps")).print(terminal, "no steps");
      if (!gates.isEmpty()) {
        terminal.out().println();
        GatesCommand.table(gates).print(terminal, "");
      }
      return 0;
    }

    private void line(String name, @Nullable String value) {
      if (value != null && !value.isEmpty()) {
        terminal.out().println("%-11s %s".formatted(name, TextTable.oneLine(value)));
      }
    }

    private static TextTable steps(List<Json> steps) {
      TextTable table = new TextTable("STEP", "STATUS", "COMPONENT", "STARTED", "TOOK");
      for (Json step : steps) {
        String start = TextTable.text(step, "startedAt");
        String end = TextTable.text(step, "completedAt");
        table.add(
            TextTable.text(step, "id"),
            TextTable.text(step, "status"),
            TextTable.text(step, "component"),
            TextTable.time(step, "startedAt"),
            start == null || end == null
                ? null
                : Duration.between(Instant.parse(start), Instant.parse(end)).toMillis() + " ms");
      }
      return table;
    }
  }

  @Command(name = "cancel", description = "Cancel a run, or the root runs that the flags choose.")
  static final class Cancel extends ServerCommand {
    @Parameters(arity = "0..1", paramLabel = "RUN", description = "The run's id.")
    @Nullable String run;

    @Mixin RunFilter filter;

    Cancel(Terminal terminal) {
      super(terminal);
    }

    @Override
    public Integer call() throws IOException, InterruptedException {
      if ((run == null) == filter.isEmpty()) {
        throw new UsageException("give either a run's id, or a filter such as --label KEY=VALUE");
      } else if (run != null) {
        Json answer = server.json(RemoteServer.pathOfRun(run) + "/cancel", Json.EMPTY_OBJECT);
        return print(answer, table(List.of(answer)), "");
      }
      Json answer =
          server.json(
              "/api/v1/runs/cancel" + filter.query().with("limit", 1000), Json.EMPTY_OBJECT);
      print(answer, table(listIn(answer, "runs")), "no open run fits the filter");
      List<Json> failures = listIn(answer, "failures");
      failures.forEach(
          failure ->
              terminal
                  .err()
                  .println(
                      TextTable.text(failure, "runId")
                          + ": "
                          + TextTable.text(failure, "message")));
      if (Json.TRUE.equals(answer.get("more"))) {
        terminal.err().println("more runs fit the filter; run the command again");
      }
      return failures.isEmpty() ? 0 : 1;
    }
  }

  private static TextTable table(List<Json> runs) {
    TextTable table = new TextTable("RUN", "FLOW", "STATUS", "ITEMS", "CREATED", "LABELS", "ERROR");
    for (Json run : runs) {
      table.add(
          TextTable.text(run, "runId"),
          TextTable.text(run, "flowName"),
          TextTable.text(run, "status"),
          items(run),
          TextTable.time(run, "createdAt"),
          labels(run),
          problem(run));
    }
    return table;
  }

  private static ItemCounts counts(Json run) {
    return ItemCounts.read(Fields.of(run, "a run").required("items"));
  }

  private static String items(Json run) {
    ItemCounts items = counts(run);
    return (items.total() - items.running())
        + "/"
        + items.total()
        + (items.failed() > 0 ? ", " + items.failed() + " failed" : "");
  }

  static @Nullable String labels(Json run) {
    Json labels = run.get("labels");
    return labels == null
        ? null
        : labels.members().entrySet().stream()
            .map(label -> label.getKey() + "=" + label.getValue().asString())
            .collect(Collectors.joining(" "));
  }

  private static @Nullable String problem(Json run) {
    RunFailure error = RunFailure.read(run.get("error"));
    RunFailure swallowed = RunFailure.read(run.get("swallowed"));
    return error != null
        ? error.describe()
        : swallowed != null ? "swallowed: " + swallowed.describe() : TextTable.text(run, "reason");
  }
}
