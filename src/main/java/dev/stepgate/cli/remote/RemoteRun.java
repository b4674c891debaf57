package dev.stepgate.cli.remote;

import dev.stepgate.cli.support.Progress;
import dev.stepgate.cli.support.ResultOutput;
import dev.stepgate.cli.support.Terminal;
import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import dev.stepgate.protocol.FlowResult;
import dev.stepgate.protocol.ItemCounts;
import dev.stepgate.protocol.RunIds;
import dev.stepgate.protocol.RunStatus;
import java.io.IOException;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.concurrent.TimeUnit;

/** Waits for a run on a server. */
record RemoteRun(RemoteServer server, Terminal terminal) {
  /** About a minute of failed polls, which is enough to wait out a restart of the server. */
  private static final int MAX_MISSED_POLLS = 60;

  /** {@code started} is the server's answer to the request that started it. */
  List<FlowResult> results(Fields started) throws IOException, InterruptedException {
    String path = RemoteServer.pathOfRun(started.string("runId"));
    awaitEnd(started, path);
    return getWithRetries(path + "/items").list("items").stream().map(RemoteRun::result).toList();
  }

  private void awaitEnd(Fields started, String path) throws IOException, InterruptedException {
    Progress progress = new Progress(terminal);
    Set<Json> told = new HashSet<>();
    Fields run = started;
    while (true) {
      boolean ended = RunStatus.named(run.string("status")).map(RunStatus::hasEnded).orElse(true);
      progress.show(
          RunIds.parse(run.string("runId")), ItemCounts.read(run.required("items")), ended);
      if (ended) {
        return;
      }
      for (Json gate : run.optional("gates") == null ? List.<Json>of() : run.list("gates")) {
        if (told.add(gate)) {
          terminal
              .err()
              .println(
                  "waiting for `stepgate answer "
                      + run.string("runId")
                      + " STEP VALUE` at "
                      + gate);
        }
      }
      run = getWithRetries(path + "?wait=true&timeoutSecs=" + (terminal.isInteractive() ? 1 : 30));
    }
  }

  private Fields getWithRetries(String path) throws IOException, InterruptedException {
    for (int missed = 1; ; missed++) {
      try {
        return server.send(path, null);
      } catch (IOException away) {
        if (missed == MAX_MISSED_POLLS) {
          throw away;
        }
        // Retry the first time without a pause: behind a load balancer another replica may answer.
        TimeUnit.SECONDS.sleep(missed == 1 ? 0 : 1);
      }
    }
  }

  private static FlowResult result(Json json) {
    Fields item = Fields.of(json, "items");
    Json result = item.optional("result");
    return ResultOutput.of(result == null ? null : FlowResult.read(result), item.string("status"));
  }
}
