package dev.stepgate.app;

import static org.assertj.core.api.Assertions.assertThat;

import com.fasterxml.jackson.databind.JsonNode;
import dev.stepgate.config.Config;
import dev.stepgate.config.ConfigReader;
import dev.stepgate.config.Flags;
import dev.stepgate.json.file.Document;
import dev.stepgate.server.ServerSettings;
import dev.stepgate.testing.Await;
import dev.stepgate.testing.Opened;
import dev.stepgate.testing.Postgres;
import dev.stepgate.testing.Programs;
import dev.stepgate.testing.PythonEnv;
import dev.stepgate.testing.TestGateway;
import dev.stepgate.testing.WirePuller;
import dev.stepgate.testing.WireWorker;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.function.Predicate;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.MethodSource;

/** What is in {@code deploy/}, as far as it can be checked without a container engine. */
class DeploymentTest {
  @RegisterExtension final Opened opened = new Opened();

  private static List<Path> files(Predicate<String> named) throws IOException {
    try (Stream<Path> all = Files.walk(Path.of("deploy"))) {
      return all.filter(path -> named.test(path.toString())).toList();
    }
  }

  static List<Path> configs() throws IOException {
    return files(name -> name.endsWith("/config.yml"));
  }

  @ParameterizedTest
  @MethodSource("configs")
  void stepgateStartsOnTheConfigAndServesACall(Path file, @TempDir Path state) throws IOException {
    WireWorker worker = opened.worker().echoing();
    Map<String, String> environment =
        Map.of(
            "STEPGATE_TOKEN",
            "some-secret",
            "DATABASE_URL",
            Postgres.newDatabase(),
            "WORKERS",
            "127.0.0.1",
            "WORKER_URL",
            worker.url(),
            "STATE_DIRECTORY",
            state.toString());
    Flags onLoopback =
        new Flags(
            "127.0.0.1",
            0,
            null,
            new ServerSettings.Admin("127.0.0.1", WireWorker.freePort()),
            false,
            false,
            List.of(),
            null,
            false);
    Path copy =
        Files.writeString(
            state.resolve("config.yml"),
            Files.readString(file)
                .replace("port: 8080", "port: " + worker.port())
                .replace("port: 7841", "port: " + WireWorker.freePort()));
    Config config = new ConfigReader(environment, state, onLoopback).read(copy);
    assertThat(config.warnings()).isEmpty();
    var call =
        opened
            .keep(TestGateway.start(config))
            .begin("/echo", "4", "Authorization", "Bearer some-secret");
    if (config.hasPullPlugin()) {
      WirePuller puller =
          opened.keep(
              new WirePuller(
                  config.workers().port(), "python", "a", "{componentId: 'echo', path: '/echo'}"));
      JsonNode task = puller.claim();
      puller.output(task, task.at("/execute/input").toString());
    }
    assertThat(Await.result(call).at("/result/output").asInt()).isEqualTo(4);
  }

  @Test
  void whatTheComposeFileAndTheKustomizationsNameIsThere() throws IOException {
    List<Path> named = new ArrayList<>();
    for (Path file : files(name -> name.endsWith("kustomization.yaml"))) {
      JsonNode base = Document.read(file).value().tree();
      Stream.of(base.get("resources"), base.at("/configMapGenerator/0/files"))
          .flatMap(JsonNode::valueStream)
          .forEach(name -> named.add(file.resolveSibling(name.asText())));
    }
    Document.read(Path.of("deploy/compose/compose.yaml"))
        .value()
        .tree()
        .get("services")
        .findValues("volumes")
        .stream()
        .flatMap(JsonNode::valueStream)
        .map(volume -> volume.asText().replaceFirst(":.*", ""))
        .filter(source -> source.startsWith("."))
        .forEach(source -> named.add(Path.of("deploy/compose", source)));
    assertThat(named).hasSizeGreaterThan(15).allMatch(Files::exists);
  }

  @Test
  @Tag("python")
  void theManifestsOfKubernetesOwnKindsFitItsSchemas() throws IOException {
    Stream<String> manifests =
        files(name -> name.matches(".*/(deployment|service|availability|network-policy)\\.yaml"))
            .stream()
            .map(Path::toString);
    String validator =
        PythonEnv.with("kubernetes-validate==1.37.0").resolve("bin/kubernetes-validate").toString();
    assertThat(
            Programs.run(
                    Stream.concat(Stream.of(validator, "--strict"), manifests)
                        .toArray(String[]::new))
                .lines())
        .hasSize(10)
        .allMatch(line -> line.contains(" passed for resource "));
  }

  @ParameterizedTest
  @CsvSource({"'{}', http://0.0.0.0:1", "'server: { host: 127.0.0.1 }', http://127.0.0.1:1"})
  void theConfigsHostBeatsTheImages(String yaml, String bound, @TempDir Path folder)
      throws IOException {
    Map<String, String> environment =
        Files.readString(Path.of("deploy/Dockerfile"))
            .lines()
            .filter(line -> line.startsWith("ENV "))
            .flatMap(line -> Stream.of(line.substring(4).split(" ")))
            .map(setting -> setting.split("=", 2))
            .collect(Collectors.toMap(setting -> setting[0], setting -> setting[1]));

    Config config =
        new ConfigReader(environment, folder, Flags.NONE)
            .read(Files.writeString(folder.resolve("config.yml"), yaml));

    assertThat(config.server().boundUrl(1)).isEqualTo(bound);
  }
}
