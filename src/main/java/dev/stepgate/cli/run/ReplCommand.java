package dev.stepgate.cli.run;

import static java.util.Objects.requireNonNullElse;

import dev.stepgate.cli.support.GatePrompts;
import dev.stepgate.cli.support.InputOptions;
import dev.stepgate.cli.support.LocalRuntime;
import dev.stepgate.cli.support.OneShotCommand;
import dev.stepgate.cli.support.RunOptions;
import dev.stepgate.cli.support.StdinLines;
import dev.stepgate.cli.support.Telemetry;
import dev.stepgate.cli.support.Terminal;
import dev.stepgate.cli.support.UsageException;
import dev.stepgate.flow.Flow;
import dev.stepgate.flowfile.FlowFile;
import dev.stepgate.json.Json;
import dev.stepgate.json.file.YamlWriter;
import dev.stepgate.protocol.RpcError;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

@Command(name = "repl", description = "Run flows one after another on plugins that stay up.")
public final class ReplCommand extends OneShotCommand {
  private static final String HELP =
      """
      run --flow FILE [input flags]   run a flow; the flags are those of `stepgate run`
      rerun [input flags]             read the last flow again, and run it on its last input or a new one
      status                          the last run's id and result
      workflow, input                 the last flow; its input
      help, quit, exit""";

  /**
   * Matches a word, or a text in single quotes. Double quotes are kept, so JSON needs no escaping.
   */
  private static final Pattern WORD = Pattern.compile("'([^']*)'(?=\\s|$)|\\S+");

  /** The flags of a line. */
  static final class Line {
    @Option(names = "--flow")
    @Nullable Path flowFile;

    @Mixin InputOptions input;
    @Mixin RunOptions options;
  }

  private record Last(Path path, Flow flow, List<Json> inputs, LocalRuntime.Ended run) {}

  private final StdinLines stdin;
  private @Nullable Last last;

  public ReplCommand(Terminal terminal) {
    super(terminal);
    this.stdin = new StdinLines(terminal.in());
  }

  @Override
  public boolean run(Telemetry telemetry) throws IOException, InterruptedException {

    try (LocalRuntime runtime = new LocalRuntime(config(null), telemetry)) {
      for (String line = prompt();
          line != null && !line.strip().matches("quit|exit");
          line = prompt()) {
        try {
          terminal.write(
              null,
              answer(
                  WORD.matcher(line)
                      .results()
                      .map(word -> requireNonNullElse(word.group(1), word.group()))
                      .toList(),
                  runtime));
        } catch (RuntimeException | IOException e) {
          terminal.err().println("error: " + RpcError.describe(e));
        }
      }
    }
    return true;
  }

  private @Nullable String prompt() {
    terminal.err().print("stepflow> ");
    terminal.err().flush();
    return stdin.take();
  }

  private List<String> answer(List<String> words, LocalRuntime runtime)
      throws IOException, InterruptedException {
    return switch (words.isEmpty() ? "" : words.get(0)) {
      case "" -> List.of();
      case "help" -> HELP.lines().toList();
      case "run", "rerun" -> runFlow(words, runtime);
      case "status" ->
          Stream.concat(Stream.of("run_id: " + last().run().runId()), results().stream()).toList();
      case "workflow" -> YamlWriter.lines(last().flow().json());
      case "input" -> last().inputs().stream().map(Json::toString).toList();
      default -> throw new UsageException("there is no command `" + words.get(0) + "`; try help");
    };
  }

  private List<String> runFlow(List<String> words, LocalRuntime runtime)
      throws IOException, InterruptedException {
    Line line = new Line();
    new CommandLine(line)
        .setExpandAtFiles(false)
        .parseArgs(words.stream().skip(1).toArray(String[]::new));
    boolean again = words.get(0).equals("rerun");
    if (line.flowFile == null && !again) {
      throw new UsageException("run needs --flow FILE");
    }
    FlowFile file =
        FlowFile.read(line.flowFile != null ? terminal.file(line.flowFile) : last().path());
    if (!file.isRunnable(terminal.err()::println)) {
      return List.of();
    }
    List<Json> inputs =
        line.input.isGiven()
            ? line.input.read(terminal, file.flow())
            : again ? last().inputs() : List.of(Json.EMPTY_OBJECT);
    last =
        new Last(
            file.path(),
            file.flow(),
            inputs,
            runtime.run(
                file,
                new GatePrompts(terminal, stdin),
                line.options.request(file.flow(), inputs, terminal),
                progress -> {}));
    return results();
  }

  private List<String> results() {
    return last().run().results().stream()
        .map(result -> result.toJson().compact().toString())
        .toList();
  }

  private Last last() {
    if (last == null) {
      throw new UsageException("nothing has been run yet");
    }
    return last;
  }
}
