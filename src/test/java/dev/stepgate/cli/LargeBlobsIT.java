package dev.stepgate.cli;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import dev.stepgate.json.ContentId;
import dev.stepgate.testing.Await;
import dev.stepgate.testing.Opened;
import dev.stepgate.testing.Programs;
import dev.stepgate.testing.PythonEnv;
import dev.stepgate.testing.TestBytes;
import dev.stepgate.testing.TestGateway;
import java.io.IOException;
import java.net.InetAddress;
import java.net.Socket;
import java.net.URI;
import java.net.http.HttpClient;
import java.net.http.HttpRequest;
import java.net.http.HttpResponse;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Arrays;
import java.util.List;
import java.util.concurrent.locks.LockSupport;
import java.util.function.BooleanSupplier;
import java.util.stream.Stream;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.io.TempDir;

/** A blob that is larger than the server's heap. {@code bench/blobs} does the same with 2 GiB. */
class LargeBlobsIT {
  private static final int HEAP_MB = 64;
  private static final String BYTES = "application/octet-stream";

  private static final String MOTO =
      """
      from moto.server import ThreadedMotoServer
      import sys
      server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
      server.start()
      print(server.get_host_and_port()[1], flush=True)
      sys.stdin.read()
      """;

  @RegisterExtension final Opened opened = new Opened();
  @TempDir Path folder;

  private Process server;
  private int port;

  @Test
  void inFiles() throws Exception {
    Path drafts = folder.resolve("stepgate-blobs/uploads");
    check(
        "{ type: filesystem, directory: '" + folder + "' }",
        () -> !TestBytes.filesIn(drafts).isEmpty());
  }

  @Test
  @Tag("python")
  void inS3() throws Exception {
    Path python =
        PythonEnv.with("moto[s3]==5.2.5", "flask==3.1.3", "flask-cors==6.0.2")
            .resolve("bin/python");
    ProcessBuilder command =
        new ProcessBuilder(python.toString(), "-c", MOTO)
            .redirectError(folder.resolve("moto.log").toFile());
    command.environment().put("AWS_EC2_METADATA_DISABLED", "true");
    Process moto = command.start();
    opened.keep(moto::destroyForcibly);
    String endpoint = "http://127.0.0.1:" + moto.inputReader(UTF_8).readLine();
    ask("PUT", endpoint + "/blobs");

    check(
        "{ type: s3, bucket: blobs, prefix: team/a, endpoint: '" + endpoint + "' }",
        () ->
            ask("GET", endpoint + "/blobs?uploads").contains("<Upload>")
                || ask("GET", endpoint + "/blobs?list-type=2").contains("/uploads/"));
  }

  private static String ask(String method, String url) {
    return Await.result(TestGateway.sendTo(method, url, null)).body();
  }

  private void check(String blobs, BooleanSupplier hasDraft) throws Exception {
    launch(blobs);
    try (Socket upload = new Socket(InetAddress.getLoopbackAddress(), port)) {
      upload
          .getOutputStream()
          .write(
              "POST /api/v1/blobs HTTP/1.1\r\nHost: localhost\r\nContent-Type: %s\r\nContent-Length: 99999999\r\n\r\n"
                  .formatted(BYTES)
                  .getBytes(UTF_8));
      upload.getOutputStream().write(new byte[20 << 20]);
      Await.until(hasDraft::getAsBoolean, begun -> begun);
      server.destroyForcibly().waitFor();
    }
    assertThat(hasDraft.getAsBoolean()).isTrue();
    launch(blobs);

    byte[] content = TestBytes.random((HEAP_MB + 8) << 20);
    String id = ContentId.of(content);
    HttpClient http = HttpClient.newHttpClient();
    String url = "http://127.0.0.1:" + port + "/api/v1/blobs";
    HttpRequest put =
        HttpRequest.newBuilder(URI.create(url))
            .header("Content-Type", BYTES)
            .POST(HttpRequest.BodyPublishers.ofByteArray(content))
            .build();
    HttpRequest get =
        HttpRequest.newBuilder(URI.create(url + "/" + id)).header("Accept", BYTES).build();
    // A first request without a body moves the connection to HTTP/2.
    assertThat(http.send(get, HttpResponse.BodyHandlers.discarding()).version())
        .isEqualTo(HttpClient.Version.HTTP_2);
    assertThat(http.send(put, HttpResponse.BodyHandlers.ofString()).body()).contains(id);
    assertThat(ContentId.of(http.send(get, HttpResponse.BodyHandlers.ofByteArray()).body()))
        .isEqualTo(id);

    HttpRequest part =
        HttpRequest.newBuilder(get, (name, value) -> true).header("Range", "bytes=7-9").build();
    assertThat(http.send(part, HttpResponse.BodyHandlers.ofByteArray()).body())
        .containsExactly(content[7], content[8], content[9]);
    // More at once than this heap has turns for.
    byte[] medium = TestBytes.random(1 << 20);
    HttpRequest putMedium =
        HttpRequest.newBuilder(put, (name, value) -> true)
            .POST(HttpRequest.BodyPublishers.ofByteArray(medium))
            .build();
    HttpRequest getMedium =
        HttpRequest.newBuilder(get, (name, value) -> true)
            .uri(URI.create(url + "/" + ContentId.of(medium)))
            .build();
    assertThat(atOnce(http, putMedium)).allMatch(answer -> answer.statusCode() == 200);
    assertThat(atOnce(http, getMedium)).allMatch(answer -> Arrays.equals(answer.body(), medium));

    Await.until(
        () -> {
          LockSupport.parkNanos(Duration.ofMillis(50).toNanos());
          return hasDraft.getAsBoolean();
        },
        left -> !left);
    assertThat(folder.resolve("log")).content().doesNotContain("ERROR", "OutOfMemory");
  }

  private static List<HttpResponse<byte[]>> atOnce(HttpClient http, HttpRequest request) {
    return Stream.generate(() -> http.sendAsync(request, HttpResponse.BodyHandlers.ofByteArray()))
        .limit(16)
        .toList()
        .stream()
        .map(Await::result)
        .toList();
  }

  private void launch(String blobs) throws IOException {
    Path config =
        Files.writeString(
            folder.resolve("config.yml"),
            """
            plugins: {}
            routes: {}
            recovery: { leaseTtlSecs: 3 }
            storageConfig: { metadata: { type: inMemory }, blobs: %s }
            """
                .formatted(blobs));
    ProcessBuilder command = Programs.serve(config).redirectError(folder.resolve("log").toFile());
    command.environment().keySet().removeIf(name -> name.startsWith("AWS_"));
    command.environment().put("AWS_ACCESS_KEY_ID", "tester");
    command.environment().put("AWS_SECRET_ACCESS_KEY", "secret");
    command.environment().put("AWS_EC2_METADATA_DISABLED", "true");
    command.environment().put("STEPGATE_JAVA_OPTS", "-Xmx" + HEAP_MB + "m");
    server = command.start();
    opened.keep(server::destroyForcibly);
    port = Programs.portOf(server);
  }
}
