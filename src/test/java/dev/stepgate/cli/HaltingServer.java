package dev.stepgate.cli;

import dev.stepgate.testing.WireWorker;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;

/** {@code stepgate serve}, with a worker in the same JVM whose every component halts that JVM. */
public final class HaltingServer {
  /** In the config, this stands for that worker's address. */
  static final String WORKER = "HALTING_WORKER";

  static final int EXIT_CODE = 86;

  private HaltingServer() {}

  /** The arguments are the config's text, and the file to write it to. */
  public static void main(String[] arguments) throws IOException {
    WireWorker worker = new WireWorker().script(call -> Runtime.getRuntime().halt(EXIT_CODE));
    Path config =
        Files.writeString(Path.of(arguments[1]), arguments[0].replace(WORKER, worker.url()));
    Main.main(new String[] {"serve", "--port", "0", "--config", config.toString()});
  }
}
