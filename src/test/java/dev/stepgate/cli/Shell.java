package dev.stepgate.cli;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.stepgate.cli.support.Terminal;
import dev.stepgate.telemetry.Logs;
import dev.stepgate.testing.Await;
import java.io.ByteArrayInputStream;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.PrintStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.stream.Collectors;

/** Runs command lines in the test's own JVM, in a folder of files. */
final class Shell {
  record Ran(int status, String out, String err) {}

  final Map<String, String> environment = new HashMap<>();
  String stdin = "";
  boolean watched;
  private final Path folder;
  private final List<ByteArrayOutputStream> errs = new CopyOnWriteArrayList<>();

  Shell(Path folder) {
    this.folder = folder;
  }

  Shell with(String name, String text) throws IOException {
    Files.createDirectories(folder.resolve(name).getParent());
    Files.writeString(folder.resolve(name), text);
    return this;
  }

  String read(String name) throws IOException {
    return Files.readString(folder.resolve(name));
  }

  /** Words are split at spaces. */
  Ran run(String line) {
    ByteArrayOutputStream out = new ByteArrayOutputStream();
    ByteArrayOutputStream err = new ByteArrayOutputStream();
    errs.add(err);
    int status =
        Main.run(
            new Terminal(
                new ByteArrayInputStream(stdin.getBytes(UTF_8)),
                new PrintStream(out, true, UTF_8),
                new PrintStream(err, true, UTF_8),
                watched,
                environment,
                folder),
            line.split(" ", -1));
    Logs.writeTo(Logs.Sink.of(System.err), Logs.Format.TEXT, Logs.Level.WARN, Logs.Level.WARN);
    return new Ran(status, out.toString(UTF_8), err.toString(UTF_8));
  }

  /** Waits until a command, which may still be running, has printed this on standard error. */
  void awaitErr(String text) {
    Await.until(
        () -> errs.stream().map(err -> err.toString(UTF_8)).collect(Collectors.joining()),
        all -> all.contains(text));
  }
}
