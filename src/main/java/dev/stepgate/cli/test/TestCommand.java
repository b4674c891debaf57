package dev.stepgate.cli.test;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static java.util.Objects.requireNonNull;
import static java.util.Objects.requireNonNullElse;

import dev.stepgate.cli.support.GatePrompts;
import dev.stepgate.cli.support.LocalRuntime;
import dev.stepgate.cli.support.OneShotCommand;
import dev.stepgate.cli.support.Telemetry;
import dev.stepgate.cli.support.Terminal;
import dev.stepgate.cli.support.UsageException;
import dev.stepgate.config.Config;
import dev.stepgate.config.ConfigSearch;
import dev.stepgate.engine.RunRequest;
import dev.stepgate.flow.Diagnostic;
import dev.stepgate.flow.check.Validator;
import dev.stepgate.flowfile.FlowFile;
import dev.stepgate.flowfile.FlowLoader;
import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.json.JsonPath;
import dev.stepgate.json.file.Document;
import dev.stepgate.json.file.YamlWriter;
import dev.stepgate.protocol.FlowResult;
import dev.stepgate.protocol.RpcError;
import java.io.IOException;
import java.nio.file.FileVisitOption;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;
import java.util.TreeSet;
import java.util.regex.Pattern;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

@Command(name = "test", description = "Run the test cases in flow files.")
public final class TestCommand extends OneShotCommand {
  private static final Pattern TEST_KEY = Pattern.compile("(?m)^\\W{0,4}test\\W?\\s*:");

  @Parameters(
      arity = "1..*",
      paramLabel = "PATH",
      description = "Flows, or folders to search for .yaml and .yml files.")
  List<Path> paths = new ArrayList<>();

  @Option(
      names = "--case",
      paramLabel = "NAME",
      description = "Run only the cases of this name. Repeatable.")
  List<String> names = new ArrayList<>();

  @Option(
      names = "--diff",
      description = "Show the whole expected and actual result of a failing case.")
  boolean diff;

  @Option(names = "--update", description = "Write the actual result into each failing case.")
  boolean update;

  @Option(
      names = {"--max-concurrency", "--max-concurrent"},
      paramLabel = "N",
      description = "Steps in flight; 10 by default.")
  int maxConcurrency = 10;

  private record Case(int index, String name, Json input, @Nullable Json expected) {}

  private int tested;
  private int skipped;
  private int errored;
  private int passed;
  private int failed;

  public TestCommand(Terminal terminal) {
    super(terminal);
  }

  @Override
  public boolean run(Telemetry telemetry) throws IOException, InterruptedException {
    if (maxConcurrency < 1) {
      throw new UsageException("--max-concurrency must be at least 1");
    }
    for (Path path : files()) {
      try {
        testFile(path, telemetry);
      } catch (RuntimeException | IOException e) {
        errored++;
        terminal.out().println(path + ": ERROR " + RpcError.describe(e));
      }
    }

    terminal
        .out()
        .println(
            "\n=== Test Summary ===\nFiles tested: "
                + tested
                + (skipped > 0 ? "\nFiles skipped: " + skipped : "")
                + (errored > 0 ? "\nFiles errored: " + errored : "")
                + "\nTotal test cases: "
                + (passed + failed)
                + "\nPassed: "
                + passed
                + "\nFailed: "
                + failed);
    if (!names.isEmpty() && passed + failed + errored == 0) {
      throw new IOException("no case is named " + String.join(" or ", names));
    }
    return errored == 0 && (failed == 0 || update);
  }

  private Set<Path> files() throws IOException {
    Set<Path> files = new TreeSet<>();
    for (Path given : paths) {
      Path path = terminal.file(given);
      if (!Files.exists(path)) {
        throw new IOException(given + ": there is no such file or folder");
      }
      try (Stream<Path> tree = Files.walk(path, FileVisitOption.FOLLOW_LINKS)) {
        tree.filter(
                file ->
                    Files.isRegularFile(file)
                        && (file.equals(path) || file.toString().matches("(?is).*\\.ya?ml")))
            .forEach(files::add);
      }
    }
    return files;
  }

  private void testFile(Path path, Telemetry telemetry) throws IOException, InterruptedException {
    Document document;
    try {
      document = Document.read(path);
    } catch (JsonException unreadable) {
      if (looksLikeATest(path)) {
        throw unreadable;
      }
      skip(path, "it cannot be read, and has no `test` key");
      return;
    }
    if (document.value().get("test") == null) {
      skip(path, "it has no `test` key");
      return;
    }
    FlowFile file = new FlowLoader(null).of(path, document);
    List<Case> cases = cases(file);
    if (cases.isEmpty()) {
      skip(path, names.isEmpty() ? "it has no `test.cases`" : "--case names none of its cases");
    } else {
      runCases(path, file, cases, telemetry);
    }
  }

  private void skip(Path path, String why) {
    skipped++;
    terminal.out().println(path + ": skipped, as " + why);
  }

  /**
   * Whether a file that cannot be parsed was meant to be a test. A file with an unknown extension
   * was: it can only have been named on the command line.
   */
  private static boolean looksLikeATest(Path path) throws IOException {
    String text = new String(Files.readAllBytes(path), ISO_8859_1).replace("\0", "");
    return TEST_KEY.matcher(text).find() || Document.Format.of(path.toString()).isEmpty();
  }

  private void runCases(Path path, FlowFile file, List<Case> cases, Telemetry telemetry)
      throws IOException, InterruptedException {
    file.withNamed().forEach(this::warnOfIgnoredKeys);
    List<FlowResult> results;
    try (LocalRuntime runtime = new LocalRuntime(testConfig(file).inMemory(), telemetry)) {
      // Reach the plugins first. One that cannot start then gives one error, not a failure per
      // case.
      runtime.componentsOf(file.flow());
      results =
          runtime
              .run(
                  file,
                  new GatePrompts(terminal, null),
                  new RunRequest(
                      file.flow().id(),
                      cases.stream().map(Case::input).toList(),
                      null,
                      null,
                      maxConcurrency,
                      null),
                  progress -> {})
              .results();
    }
    Map<Integer, Json> wrong = new TreeMap<>();
    List<String> report = new ArrayList<>();
    for (int i = 0; i < cases.size(); i++) {
      Json actual = Expectation.normalised(results.get(i).toJson());
      List<String> failureLines = failureLines(cases.get(i), actual);
      report.addAll(failureLines);
      if (!failureLines.isEmpty()) {
        wrong.put(cases.get(i).index(), actual);
      }
    }
    if (update && !wrong.isEmpty()) {
      CaseUpdater.update(path, wrong);
      report.add("  updated " + wrong.size() + " in " + path);
    }
    tested++;
    passed += cases.size() - wrong.size();
    failed += wrong.size();
    terminal
        .out()
        .println(path + ": " + (cases.size() - wrong.size()) + "/" + cases.size() + " passed");
    report.forEach(terminal.out()::println);
  }

  private void warnOfIgnoredKeys(FlowFile file) {
    Validator.check(file.flow()).all().stream()
        .filter(finding -> finding.kind() == Diagnostic.Kind.UNKNOWN_KEY)
        .map(file::describe)
        .forEach(terminal.err()::println);
  }

  private List<Case> cases(FlowFile file) {
    List<Json> written =
        Optional.ofNullable(JsonPath.parse("test.cases").find(file.document().value()))
            .filter(Json::isArray)
            .map(Json::elements)
            .orElse(List.of());
    return IntStream.range(0, written.size())
        .mapToObj(
            index -> {
              Fields fields = Fields.of(written.get(index), "test.cases");
              return new Case(
                  index,
                  fields.string("name"),
                  requireNonNullElse(fields.raw("input"), Json.NULL),
                  fields.optional("output"));
            })
        .filter(each -> names.isEmpty() || names.contains(each.name()))
        .toList();
  }

  private Config testConfig(FlowFile file) {
    Fields test = Fields.of(requireNonNull(file.document().value().get("test")), "test");
    String named = test.optionalString("configFile");
    Optional<JsonPath> inline =
        Stream.of("config", "stepflow_config")
            .filter(key -> test.optional(key) != null)
            .findFirst()
            .map(JsonPath.ROOT.field("test")::field);
    if (named != null && inline.isPresent()) {
      throw new JsonException(
          file.document().locate(inline.get())
              + ": give `test.config` or `test.configFile`, not both");
    } else if (configFile != null) {
      return config(file);
    } else if (inline.isPresent()) {
      return configReader().read(file.document(), inline.get(), file.folder());
    }
    return (named != null
            ? Optional.of(file.folder().resolve(named))
            : ConfigSearch.named(file.folder(), ".test"))
        .map(configReader()::read)
        .orElseGet(() -> config(file));
  }

  private List<String> failureLines(Case each, Json actual) {
    List<String> differences =
        each.expected() == null
            ? List.of("it has no `output`; the result is " + actual)
            : Expectation.differences(each.expected(), actual);
    if (differences.isEmpty()) {
      return differences;
    }
    Stream<String> whole =
        diff
            ? YamlWriter.lines(
                Json.object().put("expected", each.expected()).put("actual", actual).build())
                .stream()
            : actual.get("error") == null
                ? Stream.empty()
                : Stream.of("error: " + actual.get("error"));
    return Stream.concat(
            Stream.of("  FAIL " + each.name()),
            Stream.concat(differences.stream(), whole).map(line -> "    " + line))
        .toList();
  }
}
