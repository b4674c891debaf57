package dev.stepgate.config;

import static org.assertj.core.api.Assertions.assertThat;

import dev.stepgate.app.Stepgate;
import dev.stepgate.testing.ManualTimers;
import dev.stepgate.testing.Opened;
import dev.stepgate.testing.TestGateway;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Map;
import java.util.function.Function;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.io.TempDir;

class ProtectedFilesTest {
  @RegisterExtension final Opened opened = new Opened();
  @TempDir Path folder;

  @Test
  void loadFileReadsWhatLiesBesideTheConfigButNotTheServersOwnFiles() throws IOException {
    Path file =
        Files.writeString(
            folder.resolve("c.yml"),
            """
        plugins: { builtin: { type: builtin } }
        routes: { "/{component}": [{ plugin: builtin }] }
        server: { port: 0, threads: 1 }
        storageConfig: { type: sqlite, databaseUrl: "sqlite:runs.db" }
        """);
    Files.writeString(folder.resolve("note.txt"), "hello");
    Files.createSymbolicLink(folder.resolve("alias.txt"), file);
    TestGateway gateway =
        opened.keep(
            TestGateway.start(
                new ConfigReader(Map.of(), folder, Flags.NONE).read(file),
                new Stepgate.Environment(Map.of(), vertx -> new ManualTimers())));
    Function<String, String> load =
        name ->
            gateway
                .post("/", TestGateway.execute("/load_file", "{\"path\":\"" + name + "\"}"))
                .body();

    assertThat(load.apply("note.txt")).contains("hello");
    assertThat(Stream.of("c.yml", "alias.txt", "runs.db", "runs.db-wal", "runs.db.key").map(load))
        .allMatch(answer -> answer.contains("flows may not read"));
  }
}
