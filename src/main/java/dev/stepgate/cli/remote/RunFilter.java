package dev.stepgate.cli.remote;

import java.time.Duration;
import java.time.Instant;
import java.time.temporal.ChronoUnit;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Option;

/** The flags that choose among a server's root runs. */
final class RunFilter {
  @Option(
      names = "--status",
      paramLabel = "STATUS",
      description = "running, completed, failed, cancelled or recoveryFailed.")
  @Nullable String status;

  @Option(names = "--name", paramLabel = "FLOW", description = "Runs of the flow with this name.")
  @Nullable String flowName;

  @Option(
      names = "--label",
      paramLabel = "KEY=VALUE",
      description = "Runs with this label. Repeatable.")
  List<String> labels = new ArrayList<>();

  @Option(names = "--waiting", description = "Runs that wait for a person.")
  boolean waiting;

  @Option(
      names = "--after",
      paramLabel = "TIME",
      description = "Runs created after a time like 2030-01-31T09:00:00Z, or within the last 2h.")
  @Nullable String after;

  @Option(names = "--before", paramLabel = "TIME", description = "Runs created before it.")
  @Nullable String before;

  @Option(
      names = {"-q", "--search"},
      paramLabel = "TEXT",
      description = "Runs with this in their name, id or labels.")
  @Nullable String search;

  Query query() {
    Query query =
        new Query()
            .with("status", status)
            .with("flowName", flowName)
            .with("waiting", waiting ? "true" : null)
            .with("createdAfter", time(after))
            .with("createdBefore", time(before))
            .with("q", search);
    labels.forEach(label -> query.with("label", label));
    return query;
  }

  boolean isEmpty() {
    return query().toString().isEmpty();
  }

  /** Turns an age into a time. The server judges anything else. */
  private static @Nullable String time(@Nullable String given) {
    return given != null && given.matches("\\d{1,5}[smhd]")
        ? Instant.now()
            .minus(Duration.parse((given.endsWith("d") ? "P" : "PT") + given))
            .truncatedTo(ChronoUnit.MILLIS)
            .toString()
        : given;
  }
}
