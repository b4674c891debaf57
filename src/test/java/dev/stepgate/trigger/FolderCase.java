package dev.stepgate.trigger;

import static dev.stepgate.testing.TestGateway.json;

import dev.stepgate.app.Stepgate;
import dev.stepgate.config.Config;
import dev.stepgate.testing.ManualTimers;
import dev.stepgate.testing.Opened;
import dev.stepgate.testing.TestGateway;
import dev.stepgate.testing.WireWorker;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.io.TempDir;

/**
 * A test of a server whose working directory is {@code folder}, with its flows in {@code flows/}.
 */
abstract class FolderCase {
  static final String GATED =
      "steps: [{ id: s, component: /builtin/gate }]\noutput: { $step: s }\n";

  @RegisterExtension final Opened opened = new Opened();
  @TempDir Path folder;
  final WireWorker worker = opened.worker();

  TestGateway serve(ManualTimers timers, String more) {
    return serve(timers, more, "");
  }

  /** Without a {@code secretKey}, SQLite has one beside its file. */
  TestGateway serve(ManualTimers timers, String more, String secretKey) {
    Config config =
        TestGateway.config(
            TestGateway.pool(TestGateway.urls(worker))
                + "workingDirectory: "
                + folder
                + "\n"
                + more,
            folder.resolve("flows"));
    Map<String, String> environment =
        Map.of(
            "STEPFLOW_VAR_HOOK",
            "shared key",
            "STEPFLOW_VAR_FILED",
            "shared key\n",
            "STEPFLOW_VAR_CODED",
            "whsec_c2hhcmVkIGtleQ==",
            "STEPFLOW_VAR_SITE",
            "north",
            "OTHER",
            "private",
            "STEPGATE_SECRET_KEY",
            secretKey);
    return opened.keep(
        TestGateway.start(config, new Stepgate.Environment(environment, vertx -> timers)));
  }

  String sqlite() {
    return "storageConfig: { type: sqlite, databaseUrl: 'sqlite:"
        + folder.resolve("runs.db")
        + "' }";
  }

  void write(String name, String text) throws IOException {
    Files.createDirectories(folder.resolve(name).getParent());
    Files.writeString(folder.resolve(name), text);
  }

  /** Lets so many rounds of the triggers' work pass, each to its end. */
  static void tick(ManualTimers timers, int rounds) {
    for (int round = 0; round < rounds; round++) {
      timers.awaitAlarm(Triggers.TICK::equals);
      timers.advance(Triggers.TICK);
    }
    timers.awaitAlarm(Triggers.TICK::equals);
  }

  /** The inputs of all runs, oldest first. */
  static List<String> inputs(TestGateway gateway) {
    List<String> all =
        new ArrayList<>(
            json(gateway.get("/api/v1/runs?fields=items.input")).findValuesAsText("input"));
    Collections.reverse(all);
    return all;
  }

  static double skipped(TestGateway gateway, String reason) {
    return gateway.metric(
        "stepgate_trigger_skipped_total", "flow=\"job\"", "reason=\"" + reason + "\"");
  }
}
