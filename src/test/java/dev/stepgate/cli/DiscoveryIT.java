package dev.stepgate.cli;

import static dev.stepgate.testing.TestGateway.pool;

import dev.stepgate.testing.Await;
import dev.stepgate.testing.Opened;
import dev.stepgate.testing.Programs;
import dev.stepgate.testing.TestGateway;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardCopyOption;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.Supplier;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.io.TempDir;

/** The JVM's cache of names belongs to the whole process, so this needs one of its own. */
class DiscoveryIT {
  @RegisterExtension final Opened opened = new Opened();

  @Test
  void theSystemsResolverIsAskedAsOftenAsEverySays(@TempDir Path folder) throws IOException {
    Path hosts = Files.writeString(folder.resolve("hosts"), "127.0.0.1 my_pool\n");
    Path config =
        Files.writeString(
            folder.resolve("config.yml"),
            pool("discover: { dns: my_pool, port: " + opened.worker().port() + ", every: 100ms }")
                + "blobApi: { url: 'http://step_gate:7840/api/v1/blobs' }");
    ProcessBuilder command = Programs.serve(config).redirectError(folder.resolve("log").toFile());
    command.environment().put("STEPGATE_JAVA_OPTS", "-Djdk.net.hosts.file=" + hosts);
    Process server = command.start();
    opened.keep(() -> server.destroyForcibly().waitFor());
    String url = "http://127.0.0.1:" + Programs.portOf(server) + "/api/v1/workers";
    Supplier<String> workers = () -> Await.result(TestGateway.sendTo("GET", url, null)).body();
    Await.until(workers, body -> body.contains("ready"));

    // With the JVM's default cache of 30 seconds, three changes would take longer than one wait.
    AtomicInteger listed = new AtomicInteger(1);
    Await.until(
        () -> {
          if (workers.get().contains("127.0.0." + listed + ":")) {
            replace(hosts, "127.0.0." + listed.incrementAndGet() + " my_pool\n");
          }
          return listed.get();
        },
        last -> last == 5);
  }

  private static void replace(Path file, String text) {
    try {
      Files.move(
          Files.writeString(file.resolveSibling("next"), text),
          file,
          StandardCopyOption.ATOMIC_MOVE);
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }
}
