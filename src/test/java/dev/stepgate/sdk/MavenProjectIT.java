package dev.stepgate.sdk;

import static org.assertj.core.api.Assertions.assertThat;

import dev.stepgate.json.Json;
import dev.stepgate.testing.Opened;
import dev.stepgate.testing.Programs;
import dev.stepgate.testing.TestGateway;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.io.TempDir;

/** A project of its own depends on the SDK by its coordinates, and runs a worker. */
class MavenProjectIT {
  @RegisterExtension final Opened opened = new Opened();
  @TempDir Path folder;

  @Test
  void itGetsFewerThan25JarsAndTheyAreAllThatAWorkerNeeds() throws IOException {
    Path project = Files.createDirectory(folder.resolve("project"));
    for (String file :
        List.of(
            "examples/java-worker/pom.xml",
            "examples/java-worker/Shout.java",
            "src/test/resources/sdk/Thorough.java")) {
      Files.copy(Path.of(file), project.resolve(Path.of(file).getFileName()));
    }
    String home = System.getProperty("maven.home");
    ProcessBuilder maven =
        new ProcessBuilder(
            home == null ? "mvn" : home + "/bin/mvn",
            "-B",
            "-q",
            "-Dmaven.repo.local=" + repositoryWithThisBuild(),
            "package");
    maven.environment().put("MAVEN_OPTS", "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC");
    Programs.run(maven.directory(project.toFile()).redirectErrorStream(true));

    assertThat(entries(project.resolve("target/dependency"))).hasSizeLessThan(25);

    Path log = folder.resolve("worker.log");
    Process worker =
        new ProcessBuilder(
                Path.of(System.getProperty("java.home"), "bin", "java").toString(),
                "-XX:TieredStopAtLevel=1",
                "-cp",
                "target/shout.jar:target/dependency/*",
                "Thorough")
            .directory(project.toFile())
            .redirectError(log.toFile())
            .start();
    opened.keep(worker::destroyForcibly);
    useEveryPart("http://localhost:" + Programs.portOf(worker));
    assertThat(log)
        .content()
        .contains("/fail failed", "java.io.IOException: disk")
        .doesNotContain("NoClassDefFoundError", "SLF4J");
  }

  private void useEveryPart(String url) {
    TestGateway gateway = opened.gateway(TestGateway.pool("url: '" + url + "'"));
    String order = "{\"item\":\"é\",\"count\":null}";
    assertThat(gateway.call("/w/stash", "{\"item\":\"é\"}").at("/result/output"))
        .hasToString(order);
    assertThat(gateway.call("/w/batch", "[{\"n\":1},{\"n\":2}]").at("/result/output"))
        .hasToString("[1,2]");
    assertThat(gateway.call("/w/fail", "\"disk\"").at("/error/message").asText()).isEqualTo("disk");

    // A runtime that takes blobs only by HTTP has the worker load its client too.
    gateway.post(
        url,
        TestGateway.message(
            "initialize",
            "{\"capabilities\":{\"blobApiUrl\":"
                + Json.of(gateway.url() + "/api/v1/blobs")
                + "}}"));
    double callbacks = gateway.metric("stepgate_callbacks_total");
    assertThat(gateway.call("/w/stash", order).at("/result/output")).hasToString(order);
    assertThat(gateway.metric("stepgate_callbacks_total")).isEqualTo(callbacks);
  }

  /**
   * As after {@code mvn install}. It links to the user's repository, and installs nothing there.
   */
  private Path repositoryWithThisBuild() throws IOException {
    Path users =
        Path.of(
            System.getProperty(
                "localRepository", System.getProperty("user.home") + "/.m2/repository"));
    Path repository = Files.createDirectory(folder.resolve("repository"));
    for (Path group : entries(users)) {
      if (!group.endsWith("dev")) {
        Path link = Files.createSymbolicLink(repository.resolve(group.getFileName()), group);
        opened.keep(() -> Files.delete(link));
      }
    }
    String version =
        Files.readString(Path.of("pom.xml")).replaceFirst("(?s).*?<version>(.*?)<.*", "$1");
    Path installed =
        Files.createDirectories(repository.resolve("dev/stepgate/stepgate/" + version));
    Files.copy(Path.of("pom.xml"), installed.resolve("stepgate-" + version + ".pom"));
    Files.copy(Path.of("target/stepgate.jar"), installed.resolve("stepgate-" + version + ".jar"));
    return repository;
  }

  private static List<Path> entries(Path folder) throws IOException {
    try (Stream<Path> entries = Files.list(folder)) {
      return entries.toList();
    }
  }
}
