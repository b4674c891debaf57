package dev.stepgate.cli;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.stepgate.app.Version;
import dev.stepgate.cli.init.InitCommand;
import dev.stepgate.cli.inspect.InferCommand;
import dev.stepgate.cli.inspect.ListComponentsCommand;
import dev.stepgate.cli.inspect.ValidateCommand;
import dev.stepgate.cli.inspect.VisualizeCommand;
import dev.stepgate.cli.remote.AnswerCommand;
import dev.stepgate.cli.remote.CommandGroup;
import dev.stepgate.cli.remote.GatesCommand;
import dev.stepgate.cli.remote.ResumeCommand;
import dev.stepgate.cli.remote.RunsCommand;
import dev.stepgate.cli.remote.SubmitCommand;
import dev.stepgate.cli.remote.TriggersCommand;
import dev.stepgate.cli.remote.WorkersCommand;
import dev.stepgate.cli.run.CallCommand;
import dev.stepgate.cli.run.ReplCommand;
import dev.stepgate.cli.run.RunCommand;
import dev.stepgate.cli.serve.DemoCommand;
import dev.stepgate.cli.serve.DevCommand;
import dev.stepgate.cli.serve.ServeCommand;
import dev.stepgate.cli.store.StoreCommand;
import dev.stepgate.cli.support.EnvironmentDefaults;
import dev.stepgate.cli.support.Terminal;
import dev.stepgate.cli.support.UsageException;
import dev.stepgate.cli.test.TestCommand;
import dev.stepgate.protocol.RpcError;
import java.io.PrintWriter;
import java.security.Security;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import picocli.AutoComplete;
import picocli.CommandLine;
import picocli.CommandLine.Command;
import picocli.CommandLine.IParameterExceptionHandler;
import picocli.CommandLine.ParameterException;
import picocli.CommandLine.ScopeType;

/** The {@code stepgate} command. */
@Command(
    name = "stepgate",
    description = "A gateway and workflow runtime for Stepflow workers.",
    mixinStandardHelpOptions = true,
    sortOptions = false,
    abbreviateSynopsis = true,
    usageHelpWidth = 100,
    scope = ScopeType.INHERIT,
    synopsisSubcommandLabel = "COMMAND")
public final class Main {
  private Main() {}

  public static void main(String[] arguments) {
    // By default Vert.x logs through java.util.logging, which would bypass our bounded log queue.
    System.setProperty(
        "vertx.logger-delegate-factory-class-name",
        "io.vertx.core.logging.SLF4JLogDelegateFactory");
    // Turn off unused features and debugging checks, which would add work to every call.
    Map.of(
            "vertx.disableWebsockets",
            "true",
            "vertx.disableTCCL",
            "true",
            "vertx.disableContextTimings",
            "true",
            "io.netty.recycler.maxCapacityPerThread",
            "0",
            "io.netty.allocator.type",
            "pooled",
            "io.netty.leakDetection.level",
            "disabled",
            "io.netty.buffer.checkAccessible",
            "false")
        .forEach(System.getProperties()::putIfAbsent);
    // The JVM would keep a name's addresses for 30 seconds, whatever a pool's `discover.every`.
    if (Security.getProperty("networkaddress.cache.ttl") == null
        && System.getProperty("sun.net.inetaddr.ttl") == null) {
      Security.setProperty("networkaddress.cache.ttl", "0");
      Security.setProperty("networkaddress.cache.negative.ttl", "0");
    }
    System.exit(run(Terminal.ofProcess(), arguments));
  }

  /** Returns the exit status: 0, 1 for an error, 2 for bad usage. */
  static int run(Terminal terminal, String... arguments) {
    List<Object> commands =
        List.of(
            new InitCommand(terminal),
            new DevCommand(terminal),
            new ServeCommand(terminal),
            new RunCommand(terminal),
            new SubmitCommand(terminal),
            new RunsCommand(terminal),
            new GatesCommand(terminal),
            new AnswerCommand(terminal),
            new ResumeCommand(terminal),
            new TriggersCommand(terminal),
            new WorkersCommand(terminal),
            new StoreCommand(terminal),
            new CallCommand(terminal),
            new TestCommand(terminal),
            new ValidateCommand(terminal),
            new InferCommand(terminal),
            new ListComponentsCommand(terminal),
            new VisualizeCommand(terminal),
            new ReplCommand(terminal),
            new DemoCommand(terminal),
            new AutoComplete.GenerateCompletion());
    List<String> words = withCommandFirst(withHelpAsFlag(List.of(arguments)), commands);
    // Picocli is slow to introspect a command, so register only the chosen one. It needs all of
    // them only for help and for completion.
    List<Object> chosen =
        commands.stream()
            .filter(
                command ->
                    !words.isEmpty()
                        && isNamed(command, words.get(0))
                        && !(command instanceof AutoComplete.GenerateCompletion))
            .toList();
    CommandLine line = new CommandLine(new Main());
    line.getCommandSpec().version("stepgate " + Version.current());
    for (Object command : chosen.isEmpty() ? commands : chosen) {
      CommandLine added = new CommandLine(command);
      line.addSubcommand(added);
      if (command instanceof CommandGroup group) {
        // Only a CommandLine that is made here applies its command's model transformer.
        group.subcommands().forEach(each -> added.addSubcommand(new CommandLine(each)));
      }
    }
    return line.setOut(new PrintWriter(terminal.out(), true, UTF_8))
        .setErr(new PrintWriter(terminal.err(), true, UTF_8))
        .setCaseInsensitiveEnumValuesAllowed(true)
        .setExpandAtFiles(false)
        .setDefaultValueProvider(new EnvironmentDefaults(terminal.environment()))
        .setParameterExceptionHandler(withoutPasswords(line.getParameterExceptionHandler()))
        .setExecutionExceptionHandler(
            (failure, command, parsed) -> {
              terminal.err().println("stepgate: " + RpcError.describe(failure));
              return failure instanceof UsageException ? 2 : 1;
            })
        .execute(withDefaultSubcommand(words, chosen).toArray(String[]::new));
  }

  /**
   * Turns {@code help runs list} into {@code runs list --help}, and {@code version} into its flag.
   */
  private static List<String> withHelpAsFlag(List<String> arguments) {
    if (arguments.isEmpty() || !arguments.get(0).matches("help|version")) {
      return arguments;
    }
    List<String> words = new ArrayList<>(arguments.subList(1, arguments.size()));
    words.add("--" + arguments.get(0));
    return words;
  }

  /**
   * Moves the command's name to the front, for compatibility with Stepflow. Its CLI accepts logging
   * flags before the command, and its server has flags but no command, which means {@code serve}.
   */
  private static List<String> withCommandFirst(List<String> arguments, List<Object> commands) {
    if (arguments.isEmpty()
        || !arguments.get(0).startsWith("-")
        || arguments.get(0).matches("-h|--help|-V|--version")) {
      return arguments;
    }
    String name =
        arguments.stream()
            .filter(word -> commands.stream().anyMatch(command -> isNamed(command, word)))
            .findFirst()
            .orElse("serve");
    List<String> words = new ArrayList<>(arguments);
    words.remove(name);
    words.add(0, name);
    return words;
  }

  /** Turns {@code runs --json} into {@code runs list --json}. */
  private static List<String> withDefaultSubcommand(List<String> words, List<Object> chosen) {
    if (chosen.isEmpty()
        || !(chosen.get(0) instanceof CommandGroup group && group.listsByDefault())
        || (words.size() > 1 && words.get(1).matches("[^-].*|-h|--help"))) {
      return words;
    }
    List<String> all = new ArrayList<>(words);
    all.add(1, "list");
    return all;
  }

  /** Picocli quotes the words that it cannot place, and a database's URL may hold a password. */
  private static IParameterExceptionHandler withoutPasswords(IParameterExceptionHandler usual) {
    return (failure, words) -> {
      String message = String.valueOf(failure.getMessage());
      String safe = message;
      for (String word : words) {
        if (word.matches("(?is).*(://.*@|password=).*")) {
          safe = safe.replace(word.replaceFirst("^-[\\w-]+=", ""), "URL");
        }
      }
      return usual.handleParseException(
          safe.equals(message) ? failure : new ParameterException(failure.getCommandLine(), safe),
          words);
    };
  }

  private static boolean isNamed(Object command, String word) {
    Command about = command.getClass().getAnnotation(Command.class);
    return about.name().equals(word) || List.of(about.aliases()).contains(word);
  }
}
