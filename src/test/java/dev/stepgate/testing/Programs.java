package dev.stepgate.testing;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import dev.stepgate.json.Json;
import java.io.IOException;
import java.nio.file.Path;
import java.util.stream.Stream;

/** Runs other programs from a test. */
public final class Programs {
  public static final String LAUNCHER = Path.of("stepgate").toAbsolutePath().toString();

  private Programs() {}

  /** Returns what it printed on both pipes, and fails unless it exits with 0. */
  public static String run(String... command) {
    return run(new ProcessBuilder(command).redirectErrorStream(true));
  }

  public static String run(ProcessBuilder builder) {
    try {
      Process process = builder.start();
      process.getOutputStream().close();
      String output = new String(process.getInputStream().readAllBytes(), UTF_8);
      assertThat(process.waitFor()).as("%s printed:%n%s", builder.command(), output).isZero();
      return output;
    } catch (IOException | InterruptedException e) {
      throw new AssertionError(e);
    }
  }

  /** The command that serves that config on a free port. */
  public static ProcessBuilder serve(Path config, String... more) {
    return new ProcessBuilder(
        Stream.concat(
                Stream.of(LAUNCHER, "serve", "--port", "0", "--config", config.toString()),
                Stream.of(more))
            .toList());
  }

  /** Waits for a server to say where it listens. */
  public static int portOf(Process server) throws IOException {
    return Json.parse(server.inputReader(UTF_8).readLine()).tree().get("port").asInt();
  }

  /** The plugin keys that launch a class of the tests in a JVM of its own. */
  public static String launching(Class<?> main, String... arguments) {
    Stream<String> words =
        Stream.concat(
            Stream.of(
                "-XX:TieredStopAtLevel=1",
                "-XX:+UseSerialGC",
                "-cp",
                System.getProperty("java.class.path"),
                main.getName()),
            Stream.of(arguments));
    return "command: "
        + Json.of(Path.of(System.getProperty("java.home"), "bin", "java").toString())
        + ", args: "
        + Json.array(words.map(word -> Json.of(word.replace("$", "\\$"))).toList());
  }

  /** Whether a process runs; one that has died but is not reaped yet does not. */
  public static boolean isRunning(long pid) {
    return ProcessHandle.of(pid).flatMap(process -> process.info().command()).isPresent();
  }
}
