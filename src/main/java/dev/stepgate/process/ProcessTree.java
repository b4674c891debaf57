package dev.stepgate.process;

import static java.util.Objects.requireNonNullElse;

import dev.stepgate.keys.Keyring;
import java.io.File;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.TimeUnit;
import java.util.stream.Stream;

/**
 * A child process and its descendants, which can be ended together.
 *
 * <p>The child runs in its own process group. A small shell script, the reaper, waits on a pipe
 * from Stepgate and signals that group when the pipe closes. So the processes end even if Stepgate
 * gets SIGKILL.
 */
final class ProcessTree {
  /** Waits for its input to close, sends SIGTERM, and after at most three seconds sends SIGKILL. */
  private static final String REAPER =
      """
      trap '' INT TERM HUP
      read -r _
      kill -s TERM -- "$1" || exit 0
      tries=0
      while [ "$tries" -lt 60 ] && kill -s 0 -- "$1"; do sleep 0.05; tries=$((tries + 1)); done
      kill -s KILL -- "$1"
      """;

  private final Process child;
  private final Process reaper;

  private ProcessTree(Process child, Process reaper) {
    this.child = child;
    this.reaper = reaper;
  }

  /**
   * Starts the program, and blocks. Without {@code setsid} there is no process group, so a
   * descendant whose parent has exited cannot be ended later.
   */
  static ProcessTree start(Command command, boolean pipeInput) throws IOException {
    List<String> ownGroup =
        onPath("setsid").map(setsid -> List.of(setsid.toString())).orElse(List.of());
    List<String> words = new ArrayList<>(ownGroup);
    words.add(locate(command).toString());
    words.addAll(command.arguments());
    ProcessBuilder builder = new ProcessBuilder(words).directory(command.directory().toFile());
    if (!command.inheritsEnvironment()) {
      builder.environment().clear();
    }
    // These open everything in the store, so a child gets them only if its `env` names them.
    Keyring.VARIABLES.forEach(builder.environment()::remove);
    builder.environment().putAll(command.environment());
    Process child = (pipeInput ? builder : builder.redirectInput(new File("/dev/null"))).start();
    List<String> reaping = new ArrayList<>(ownGroup);
    reaping.addAll(
        List.of(
            "/bin/sh",
            "-c",
            REAPER,
            "stepgate-reaper",
            (ownGroup.isEmpty() ? "" : "-") + child.pid()));
    try {
      return new ProcessTree(
          child,
          new ProcessBuilder(reaping)
              .redirectOutput(ProcessBuilder.Redirect.DISCARD)
              .redirectError(ProcessBuilder.Redirect.DISCARD)
              .start());
    } catch (IOException e) {
      child.destroyForcibly();
      throw e;
    }
  }

  Process child() {
    return child;
  }

  /**
   * Ends the processes, and blocks until they are gone. If {@code grace} is not zero, it first runs
   * {@code warn} and waits that long for the child to exit.
   */
  void end(Runnable warn, Duration grace) throws IOException, InterruptedException {
    // List the descendants first: they cannot be found once the child has exited.
    List<ProcessHandle> descendants = new ArrayList<>(child.descendants().toList());
    if (!grace.isZero()) {
      warn.run();
      child.waitFor(grace.toMillis(), TimeUnit.MILLISECONDS);
      child.descendants().filter(late -> !descendants.contains(late)).forEach(descendants::add);
    }
    descendants.forEach(ProcessHandle::destroy);
    reaper.getOutputStream().close();
    reaper.waitFor();
    // The reaper misses descendants that have moved to another process group.
    descendants.forEach(ProcessHandle::destroyForcibly);
    child.toHandle().destroyForcibly();
    child.waitFor();
  }

  private static Path locate(Command command) throws IOException {
    if (!Files.isDirectory(command.directory())) {
      throw new IOException("the directory " + command.directory() + " does not exist");
    }
    Path inDirectory = command.directory().resolve(command.program()).toAbsolutePath();
    Optional<Path> found =
        command.program().contains("/") ? Optional.empty() : onPath(command.program());
    return found
        .or(() -> Optional.of(inDirectory).filter(ProcessTree::isProgram))
        .orElseThrow(
            () ->
                new IOException(
                    "there is no program `"
                        + command.program()
                        + "` on the PATH or in "
                        + command.directory()));
  }

  private static Optional<Path> onPath(String name) {
    return Stream.of(requireNonNullElse(System.getenv("PATH"), "").split(File.pathSeparator))
        .filter(folder -> !folder.isEmpty())
        .map(folder -> Path.of(folder, name).toAbsolutePath())
        .filter(ProcessTree::isProgram)
        .findFirst();
  }

  private static boolean isProgram(Path path) {
    return Files.isRegularFile(path) && Files.isExecutable(path);
  }
}
