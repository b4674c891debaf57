package dev.stepgate.cli.remote;

import dev.stepgate.cli.support.FailureReport;
import dev.stepgate.cli.support.Progress;
import dev.stepgate.cli.support.ResultOutput;
import dev.stepgate.cli.support.Terminal;
import dev.stepgate.flowfile.FlowFile;
import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import dev.stepgate.protocol.FlowResult;
import dev.stepgate.protocol.ItemCounts;
import dev.stepgate.protocol.RunIds;
import dev.stepgate.protocol.RunStatus;
import dev.stepgate.store.FailurePlace;
import dev.stepgate.store.RunFailure;
import java.io.IOException;
import java.util.List;
import java.util.Set;
import java.util.UUID;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/** Waits for a run on a server. */
record RemoteRun(RemoteServer server, Terminal terminal) {
  /** Off a terminal, progress is printed less and less often, down to this. */
  private static final int MAX_POLL_SECONDS = 30;

  /**
   * Gives the results, and prints why items have failed. {@code started} is the server's answer to
   * the request that started the run.
   */
  List<FlowResult> results(Fields started, @Nullable FlowFile file)
      throws IOException, InterruptedException {
    String path = RemoteServer.pathOfRun(started.string("runId"));
    Fields ended = awaitEnd(started, path);
    List<Json> items = server.poll(path + "/items").list("items");
    List<FlowResult> results = items.stream().map(RemoteRun::result).toList();
    String run = started.string("runId");
    FailureReport.Facts facts =
        new FailureReport.Facts() {
          @Override
          public String resumableRun() {
            return run;
          }
        };
    new FailureReport(terminal, file, facts)
        .print(
            results,
            items.stream().map(item -> FailurePlace.read(item.get("failedAt"))).toList(),
            RunFailure.read(ended.optional("swallowed")));
    return results;
  }

  private Fields awaitEnd(Fields started, String path) throws IOException, InterruptedException {
    Progress progress = new Progress(terminal);
    UUID id = RunIds.parse(started.string("runId"));
    Set<Json> told = Set.of();
    Fields run = started;
    boolean ended = hasEnded(started);
    progress.show(id, ItemCounts.read(started.required("items")), ended);
    for (int polls = 1; !ended; polls++) {
      int seconds = terminal.isInteractive() ? 1 : Math.min(polls, MAX_POLL_SECONDS);
      run = server.poll(path + "?wait=true&timeoutSecs=" + seconds);
      ItemCounts items = ItemCounts.read(run.required("items"));
      ended = hasEnded(run);
      if (!ended) {
        List<Json> gates = server.poll("/api/v1/gates?rootRunId=" + id).list("gates");
        for (Json gate : gates) {
          if (!told.contains(gate)) {
            progress.note("waiting for a person: " + GatesCommand.howToAnswer(gate));
          }
        }
        told = Set.copyOf(gates);
        if (items.total() == 1) {
          progress.status(
              describeSteps(
                  Fields.of(server.poll(path + "?fields=items.steps").list("items").get(0), "items")
                      .list("steps")));
        } else if (!terminal.isInteractive()) {
          progress.status((items.total() - items.running()) + "/" + items.total() + " items done");
        }
      }
      progress.show(id, items, ended);
    }
    return run;
  }

  static boolean hasEnded(Fields run) {
    return RunStatus.named(run.string("status")).map(RunStatus::hasEnded).orElse(true);
  }

  private static String describeSteps(List<Json> steps) {
    List<Fields> all = steps.stream().map(step -> Fields.of(step, "steps")).toList();
    String running =
        all.stream()
            .filter(step -> step.string("status").equals("running"))
            .limit(3)
            .map(step -> step.string("id"))
            .collect(Collectors.joining(", "));
    return TextTable.oneLine(
        all.stream()
                .filter(step -> step.string("status").matches("completed|skipped|failed"))
                .count()
            + "/"
            + all.size()
            + " steps done"
            + (running.isEmpty() ? "" : "; running: " + running));
  }

  private static FlowResult result(Json json) {
    Fields item = Fields.of(json, "items");
    Json result = item.optional("result");
    return ResultOutput.of(result == null ? null : FlowResult.read(result), item.string("status"));
  }
}
