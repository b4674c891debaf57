package dev.stepgate.testing;

import java.nio.file.Path;

/** The Python workers in {@code src/test/python}. */
public final class SampleWorker {
  private SampleWorker() {}

  /** The plugin keys that launch it on a release of stepflow-py. */
  public static String keys(String release, boolean stdio) {
    return "command: '%s', args: ['%s'%s"
        .formatted(
            PythonEnv.stepflow(release).resolve("bin/python"),
            Path.of("src/test/python/sample_worker.py").toAbsolutePath(),
            stdio ? ", --stdio], transport: stdio" : "]");
  }

  /** The plugin keys that launch the one that pulls. */
  public static String pullingKeys(String release) {
    return "command: '%s', args: ['%s']"
        .formatted(
            PythonEnv.pulling(release).resolve("bin/python"),
            Path.of("src/test/python/pull_worker.py").toAbsolutePath());
  }
}
