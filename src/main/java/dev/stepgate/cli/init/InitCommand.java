package dev.stepgate.cli.init;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNull;

import dev.stepgate.cli.support.Terminal;
import dev.stepgate.config.ConfigSearch;
import dev.stepgate.json.Json;
import java.io.File;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.FileSystemException;
import java.nio.file.Files;
import java.nio.file.LinkOption;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.Map;
import java.util.Optional;
import java.util.TreeMap;
import java.util.concurrent.Callable;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

@Command(
    name = "init",
    description = "Write a new project: a config, a flow with a test, and a worker.")
public final class InitCommand implements Callable<Integer> {
  private static final String CONFIG = "stepflow-config.yml";
  private static final String IGNORED = ".gitignore";

  enum Language {
    PYTHON,
    JAVA
  }

  @Parameters(
      arity = "0..1",
      paramLabel = "DIR",
      description = "Where to; here by default. No file is overwritten.")
  Path folder = Path.of(".");

  @Option(
      names = "--language",
      paramLabel = "NAME",
      description = "The worker's: python, or java. By default python, if python3 is on the PATH.")
  @Nullable Language language;

  private final Terminal terminal;

  public InitCommand(Terminal terminal) {
    this.terminal = terminal;
  }

  @Override
  public Integer call() throws IOException {
    Path root = terminal.file(folder).normalize();
    Map<String, String> files =
        files(language != null ? language : hasPython() ? Language.PYTHON : Language.JAVA);
    if (Files.exists(root.resolve(IGNORED))) {
      files.remove(IGNORED);
      terminal.err().println("add stepgate.db* to your " + IGNORED + ": the database and its key");
    }
    Optional<Path> taken =
        ConfigSearch.named(root, "")
            .or(
                () ->
                    files.keySet().stream()
                        .map(root::resolve)
                        .filter(file -> Files.exists(file, LinkOption.NOFOLLOW_LINKS))
                        .findFirst());
    if (taken.isPresent()) {
      throw new IOException(taken.get() + " exists, so nothing was written; name a new folder");
    }
    try {
      Files.createDirectories(root.resolve("flows"));
      for (Map.Entry<String, String> file : files.entrySet()) {
        Files.writeString(
            root.resolve(file.getKey()), file.getValue(), StandardOpenOption.CREATE_NEW);
        terminal.out().println("wrote " + folder.resolve(file.getKey()).normalize());
      }
    } catch (FileSystemException e) {
      throw new IOException(
          "cannot write " + e.getFile() + "; name a folder that you may write to", e);
    }
    terminal
        .out()
        .print(
            """

        In that folder, try:
          stepgate test flows
          stepgate run flows/hello.yaml --input-json '{"name":"Ada"}'
          stepgate dev
        """);
    return 0;
  }

  private boolean hasPython() {
    return Stream.of(terminal.environment().getOrDefault("PATH", "").split(File.pathSeparator))
        .anyMatch(directory -> Files.isExecutable(Path.of(directory, "python3")));
  }

  private static Map<String, String> files(Language language) throws IOException {
    Map<String, String> files = new TreeMap<>();
    files.put(IGNORED, template("gitignore"));
    files.put("flows/hello.yaml", template("hello.yaml"));
    if (language == Language.PYTHON) {
      files.put("worker.py", template("worker.py"));
      files.put("serving.py", template("serving.py"));
      files.put(CONFIG, config("${PYTHON:-python3}", "[-u, worker.py]"));
    } else {
      files.put("Components.java", template("Components.java.txt"));
      files.put(
          CONFIG,
          config(
              literal(Path.of(System.getProperty("java.home"), "bin", "java").toString()),
              "[-XX:TieredStopAtLevel=1, -cp, " + literal(classPath()) + ", Components.java]"));
    }
    return files;
  }

  private static String config(String command, String arguments) throws IOException {
    return template(CONFIG).replace("@COMMAND@", command).replace("@ARGUMENTS@", arguments);
  }

  /** Stepgate's own, which has the SDK. */
  private static String classPath() {
    return Stream.of(System.getProperty("java.class.path").split(File.pathSeparator))
        .map(entry -> Path.of(entry).toAbsolutePath().normalize().toString())
        .collect(Collectors.joining(File.pathSeparator));
  }

  /** Quotes a path for YAML, and keeps the config from reading a variable in it. */
  private static String literal(String path) {
    return Json.of(path.replace("\\", "\\\\").replace("$", "\\$")).toString();
  }

  private static String template(String name) throws IOException {
    try (InputStream in = requireNonNull(InitCommand.class.getResourceAsStream(name), name)) {
      return new String(in.readAllBytes(), UTF_8);
    }
  }
}
