package dev.stepgate.cli.remote;

import dev.stepgate.cli.support.FlowArgument;
import dev.stepgate.cli.support.InputOptions;
import dev.stepgate.cli.support.OneShotCommand;
import dev.stepgate.cli.support.ResultOutput;
import dev.stepgate.cli.support.RunOptions;
import dev.stepgate.cli.support.Telemetry;
import dev.stepgate.cli.support.Terminal;
import dev.stepgate.cli.support.UsageException;
import dev.stepgate.engine.RunRequest;
import dev.stepgate.flow.Flow;
import dev.stepgate.flow.read.FlowReader;
import dev.stepgate.flowfile.FlowFile;
import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

@Command(
    name = "submit",
    aliases = "submit-batch",
    description = "Run a flow on a server, wait, and print its result.")
public final class SubmitCommand extends OneShotCommand {
  @Mixin FlowArgument flowArgument;

  @Option(
      names = "--name",
      description = "In place of a file: a flow of the server's flows folder.")
  @Nullable String name;

  @Option(
      names = {"-d", "--detach"},
      description = "Print the run's id, and do not wait for it.")
  boolean detach;

  @Mixin RemoteServer server;
  @Mixin InputOptions input;
  @Mixin RunOptions options;
  @Mixin ResultOutput results;

  public SubmitCommand(Terminal terminal) {
    super(terminal);
  }

  @Override
  public boolean run(Telemetry telemetry) throws IOException, InterruptedException {
    Path flowFile = flowArgument.optional();
    if ((flowFile == null) == (name == null)) {
      throw new UsageException("give either --flow or --name");
    }
    FlowFile file = flowFile == null ? null : FlowFile.read(terminal.file(flowFile));
    // Like the server, refuse the flow only for a fatal finding.
    if (file != null
        && !file.isRunnable(terminal.err()::println)
        && file.firstFatal().isPresent()) {
      return false;
    }
    if (detach && results.hasFile()) {
      throw new UsageException("--detach has no result to write to --output");
    }
    results.check(terminal, input.batch != null);
    Flow flow = file != null ? file.flow() : fetch();
    RunRequest run = options.request(flow, input.read(terminal, flow), terminal);
    if (file != null) {
      upload(file, server, terminal);
    }
    Json request =
        Json.object()
            .put("flowId", run.flowId())
            .put("input", Json.array(run.inputs()))
            .put("variables", run.variables())
            .put("overrides", run.overrides())
            .put("labels", run.labels().toJson())
            .put(
                "maxConcurrency",
                run.maxConcurrency() == null ? null : Json.of(run.maxConcurrency()))
            .build();
    Fields started = server.send("/api/v1/runs", request);
    if (detach) {
      terminal.out().println(started.string("runId"));
      return true;
    }
    return results.write(
        new RemoteRun(server, terminal).results(started, file), input.batch != null, terminal);
  }

  private Flow fetch() throws IOException, InterruptedException {
    for (Json listed : server.send("/api/v1/flows", null).list("flows")) {
      Fields flow = Fields.of(listed, "flows");
      if (Objects.equals(flow.optionalString("name"), name)) {
        return FlowReader.read(
            server.send("/api/v1/flows/" + flow.string("flowId"), null).required("flow"));
      }
    }
    throw new IOException("the server's flows folder has no flow `" + name + "`");
  }

  /** Sends the flow, and then those of its subflows that the server says it lacks. */
  static void upload(FlowFile root, RemoteServer server, Terminal terminal)
      throws IOException, InterruptedException {
    Map<String, Flow> unsent = new HashMap<>();
    root.withNamed().forEach(file -> unsent.put(file.flow().id(), file.flow()));
    for (List<String> wanted = List.of(root.flow().id()); !wanted.isEmpty(); ) {
      List<Json> blobs = new ArrayList<>();
      for (Flow flow : wanted.stream().map(unsent::remove).filter(Objects::nonNull).toList()) {
        blobs.add(Json.object().put("data", flow.json()).put("blobType", "flow").build());
      }
      if (blobs.isEmpty()) {
        terminal
            .err()
            .println(
                "WARN the flow names blobs that the server lacks: " + String.join(", ", wanted));
        return;
      }
      Json request =
          Json.object().put("root", root.flow().id()).put("blobs", Json.array(blobs)).build();
      wanted =
          server.send("/api/v1/blobs/sync", request).list("missing").stream()
              .map(Json::asString)
              .toList();
    }
  }
}
