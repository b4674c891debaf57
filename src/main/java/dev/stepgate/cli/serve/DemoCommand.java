package dev.stepgate.cli.serve;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.stepgate.app.Stepgate;
import dev.stepgate.cli.support.Blocking;
import dev.stepgate.cli.support.Terminal;
import dev.stepgate.config.Config;
import dev.stepgate.config.ConfigReader;
import dev.stepgate.config.Flags;
import dev.stepgate.demo.SampleFlows;
import dev.stepgate.demo.SampleWorkers;
import dev.stepgate.demo.WordCountJob;
import dev.stepgate.json.file.Document;
import dev.stepgate.protocol.FlowResult;
import dev.stepgate.server.ServerSettings;
import java.io.IOException;
import java.io.PrintStream;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.util.List;
import java.util.Map;
import java.util.concurrent.Callable;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;

@Command(
    name = "demo",
    description = "Run a sample job on a gateway with two workers, and keep serving.")
public final class DemoCommand implements Callable<Integer> {
  @Option(
      names = "--once",
      description = "Stop after the job; the exit status is 0 only if its result is right.")
  boolean once;

  @Option(
      names = {"-p", "--port"},
      description = "By default 7840, or any free port if that is taken.")
  @Nullable Integer port;

  private final Terminal terminal;
  private volatile Consumer<String> narrator;

  public DemoCommand(Terminal terminal) {
    this.terminal = terminal;
    this.narrator = terminal.out()::println;
  }

  @Override
  public Integer call() throws IOException, InterruptedException {
    try (SampleWorkers workers = new SampleWorkers(line -> narrator.accept(line));
        SampleFlows flows = once ? null : new SampleFlows()) {
      Flags flags =
          new Flags(
                  null,
                  port != null ? port : once ? 0 : usualPortIfFree(),
                  null,
                  null,
                  false,
                  false,
                  List.of(),
                  flows == null ? null : flows.folder(),
                  false)
              .with(new Flags.Mcp(flows == null ? List.of() : flows.tools(), Map.of()));
      Config config =
          new ConfigReader(terminal.environment(), terminal.directory(), flags)
              .read(
                  Document.parse(
                      "the demo's config", workers.config().getBytes(UTF_8), Document.Format.YAML),
                  terminal.directory());
      Stepgate gateway =
          Blocking.await(Stepgate.start(config, Stepgate.Environment.of(terminal.environment())));
      try {
        return show(gateway.url(), flows, terminal.out()) ? 0 : 1;
      } finally {
        Blocking.await(gateway.close());
      }
    }
  }

  private boolean show(String url, @Nullable SampleFlows flows, PrintStream out)
      throws IOException, InterruptedException {
    out.println("Stepgate is on " + url + ", in front of two workers: text and stats.");
    out.println("\nRunning the flow word-count on a text of three paragraphs:\n");
    WordCountJob job = new WordCountJob(url);
    FlowResult result = job.run();
    boolean right = WordCountJob.isRight(result);
    out.println(
        "\n"
            + result.toJson()
            + "\n"
            + (right ? "That agrees with a count made without the gateway." : "That is WRONG."));
    if (flows == null) {
      out.println("\nRun it without --once to keep it serving, and try the console and curl.");
    } else if (right) {
      Signals signals = new Signals();
      // Silence the workers, so that the addresses printed below stay at the end of the screen.
      narrator = line -> {};
      flows.startRuns(url);
      out.println("\nTry it from another terminal:\n\n" + job.thingsToTry());
      out.println(
          "Give its components and flows to an agent, here Claude Code:\n\n  claude mcp add --transport http stepgate "
              + url
              + "/mcp\n");
      out.println(
          "The console has this run, a failed one and one that waits for you: "
              + url
              + "/ui/\nCtrl-C stops it.");
      signals.next();
    }
    return right;
  }

  private static int usualPortIfFree() {
    try (ServerSocket probe =
        new ServerSocket(ServerSettings.defaults().port(), 1, InetAddress.getLoopbackAddress())) {
      return probe.getLocalPort();
    } catch (IOException taken) {
      return 0;
    }
  }
}
