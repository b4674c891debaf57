package dev.stepgate.testing;

import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.stream.Stream;

/** Virtual environments under {@code target/}, each made once for its set of packages. */
public final class PythonEnv {
  private PythonEnv() {}

  public static Path stepflow(String release) {
    return with("stepflow-py[http]==" + release);
  }

  /**
   * For 0.12.0 or 0.13.0, whose workers pull. The second can also start a server for its client.
   */
  public static Path pulling(String release) {
    return with(
        (release.equals("0.13.0") ? "stepflow-py[local]==" : "stepflow-py==") + release,
        "grpcio==1.86.1");
  }

  /** The folder of an environment that has these packages from PyPI. */
  public static synchronized Path with(String... requirements) {
    Path home =
        Path.of("target", "python", String.join("+", requirements).replaceAll("[^\\w.+-]+", "_"))
            .toAbsolutePath();
    // Tests may run in several processes at once.
    try (FileChannel lock =
        FileChannel.open(
            Files.createDirectories(home.getParent()).resolve(home.getFileName() + ".lock"),
            StandardOpenOption.CREATE,
            StandardOpenOption.WRITE)) {
      lock.lock();
      install(home, requirements);
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
    return home;
  }

  /**
   * uv takes seconds where pip takes most of a minute. The variable {@code UV} names its program.
   */
  private static void install(Path home, String... requirements) {
    if (Files.exists(home.resolve("complete"))) {
      return;
    }
    String uv = System.getenv("UV");
    Stream<String> installer;
    if (uv == null) {
      Programs.run("python3", "-m", "venv", "--clear", home.toString());
      installer =
          Stream.of(home.resolve("bin/pip").toString(), "install", "--quiet", "--no-compile");
    } else {
      Programs.run("python3", "-m", "venv", "--clear", "--without-pip", home.toString());
      installer =
          Stream.of(
              uv, "pip", "install", "--quiet", "--python", home.resolve("bin/python").toString());
    }
    Programs.run(Stream.concat(installer, Stream.of(requirements)).toArray(String[]::new));
    Programs.run("touch", home.resolve("complete").toString());
  }
}
