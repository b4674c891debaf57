package dev.stepgate.cli;

import static dev.stepgate.testing.TestGateway.json;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.stepgate.testing.Await;
import dev.stepgate.testing.Opened;
import dev.stepgate.testing.Programs;
import dev.stepgate.testing.TestGateway;
import java.io.IOException;
import java.net.http.HttpResponse;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.io.TempDir;

/** Real processes on a small disk of their own: a tmpfs in a private mount namespace. */
@Tag("debian")
class DiskIT {
  private static final String SQLITE = "{ type: sqlite, databaseUrl: 'sqlite:disk/runs.db' }";
  private static final String INPUT = "\"" + "x".repeat(200_000) + "\"";

  @RegisterExtension final Opened opened = new Opened();
  @TempDir Path folder;
  private Process server;
  private String url;
  private String flowId;

  private ProcessBuilder serve(String mountOptions, String storage) throws IOException {
    Files.createDirectory(folder.resolve("disk"));
    Path config =
        Files.writeString(
            folder.resolve("config.yml"),
            "plugins: { b: { type: builtin } }\nroutes: { '/{*component}': [{ plugin: b }] }\nstorageConfig: "
                + storage);
    String script = "mount -t tmpfs -o " + mountOptions + " none disk && exec \"$@\"";
    List<String> command = new ArrayList<>(List.of("unshare", "-Urm", "sh", "-c", script, "sh"));
    command.addAll(Programs.serve(config).command());
    return new ProcessBuilder(command).directory(folder.toFile());
  }

  private void start(String storage) throws IOException {
    server = serve("size=24m", storage).redirectError(folder.resolve("log").toFile()).start();
    opened.keep(() -> server.destroyForcibly().waitFor());
    url = "http://127.0.0.1:" + Programs.portOf(server);
    String flow = "{\"flow\":{\"steps\":[],\"output\":1}}";
    flowId = json(ask("POST", "/api/v1/flows", flow)).get("flowId").asText();
  }

  private HttpResponse<String> ask(String method, String path, String body) {
    return Await.result(TestGateway.sendTo(method, url + path, body));
  }

  private HttpResponse<String> run() {
    return ask(
        "POST",
        "/api/v1/runs",
        "{\"flowId\":\"" + flowId + "\",\"input\":[" + INPUT + "],\"wait\":true}");
  }

  /** Returns the paths of the runs that were accepted, up to that many. */
  private List<String> runUntilRefused(int max) {
    List<String> runs = new ArrayList<>();
    while (runs.size() < max) {
      HttpResponse<String> answer = run();
      if (answer.statusCode() == 503) {
        break;
      }
      runs.add("/api/v1/runs/" + json(answer).get("runId").asText());
    }
    return runs;
  }

  /** Fills the disk as another program would. */
  private void fillDisk() {
    Path file = Path.of("/proc/" + server.pid() + "/cwd/disk/other");
    assertThatThrownBy(() -> Files.write(file, new byte[24 << 20])).hasMessageContaining("space");
  }

  private void assertDeletingMakesRoom(List<String> runs) throws IOException {
    assertThat(run().statusCode()).isEqualTo(503);
    assertThat(ask("GET", "/metrics", null).body())
        .contains("stepgate_store_available{part=\"database\"} 0")
        .containsPattern(
            "stepgate_store_refusals_total\\{part=\"database\",reason=\"full\"} [1-9]");

    assertThat(runs)
        .hasSizeGreaterThan(5)
        .allSatisfy(run -> assertThat(ask("DELETE", run, null).statusCode()).isEqualTo(200));

    assertThat(runUntilRefused(3)).hasSize(3);
    assertThat(Files.readString(folder.resolve("log"))).containsOnlyOnce("the store fails");
  }

  @Test
  void runsCanBeDeletedWhenTheyHaveFilledTheDisk() throws IOException {
    start(SQLITE);

    assertDeletingMakesRoom(runUntilRefused(200));
  }

  @Test
  void runsCanBeDeletedWhenAnotherProgramHasFilledTheDisk() throws IOException {
    start(SQLITE);
    List<String> runs = runUntilRefused(8);
    fillDisk();

    assertDeletingMakesRoom(runs);
  }

  @Test
  void retentionMakesRoomOnAFullDisk() throws IOException {
    start(SQLITE + "\nretention: { runs: 3s }");
    List<String> runs = runUntilRefused(8);
    fillDisk();
    assertThat(run().statusCode()).isEqualTo(503);

    Await.until(() -> ask("GET", runs.get(7), null).statusCode(), status -> status == 404);

    assertThat(runUntilRefused(1)).hasSize(1);
  }

  @Test
  void aFullBlobFolderShowsInTheMetrics() throws IOException {
    start("{ metadata: { type: inMemory }, blobs: { type: filesystem, directory: disk } }");
    fillDisk();

    assertThat(ask("POST", "/api/v1/blobs", "{\"data\":1}").statusCode()).isEqualTo(503);
    assertThat(ask("GET", "/metrics", null).body())
        .contains("stepgate_store_available{part=\"blobFolder\"} 0")
        .contains("stepgate_store_refusals_total{part=\"blobFolder\",reason=\"full\"} 1");
  }

  @Test
  void aTemporaryFolderThatIsNoexecGetsOneLine() throws Exception {
    ProcessBuilder builder = serve("noexec", SQLITE).redirectErrorStream(true);
    builder.environment().put("STEPGATE_JAVA_OPTS", "-Djava.io.tmpdir=" + folder.resolve("disk"));
    server = builder.start();
    opened.keep(() -> server.destroyForcibly().waitFor());

    String output = new String(server.getInputStream().readAllBytes(), UTF_8);

    assertThat(server.waitFor()).isNotZero();
    assertThat(output.lines().filter(line -> !line.contains("epoll is not available")))
        .singleElement()
        .asString()
        .contains("noexec", "org.sqlite.tmpdir");
  }

  @Test
  void theManualsBackupEndsUnderLoadAndHoldsTheRuns() throws Exception {
    Matcher manual =
        Pattern.compile("`sqlite3 runs.db \"(.*?)\"`")
            .matcher(Files.readString(Path.of("docs/storage.md")));
    assertThat(manual.find()).isTrue();
    start("{ type: sqlite, databaseUrl: 'sqlite:runs.db' }");
    runUntilRefused(100);

    Process backup =
        new ProcessBuilder("sqlite3", "runs.db", manual.group(1))
            .directory(folder.toFile())
            .start();
    opened.keep(() -> backup.destroyForcibly().waitFor());
    Await.until(
        () -> ask("POST", "/api/v1/runs", "{\"flowId\":\"" + flowId + "\",\"input\":[1]}"),
        answer -> !backup.isAlive());

    assertThat(backup.exitValue()).isZero();
    assertThat(
            Programs.run(
                "sqlite3",
                folder.resolve("copy.db").toString(),
                "PRAGMA integrity_check; SELECT count(*) >= 100 FROM stepgate_runs"))
        .isEqualTo("ok\n1\n");
  }
}
