package dev.stepgate.server.rest;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.stepgate.json.ContentId;
import dev.stepgate.memory.MemoryPlan;
import dev.stepgate.memory.PoolName;
import dev.stepgate.testing.Await;
import dev.stepgate.testing.FakeS3;
import dev.stepgate.testing.ManualTimers;
import dev.stepgate.testing.Opened;
import dev.stepgate.testing.TestBytes;
import dev.stepgate.testing.TestGateway;
import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.net.Socket;
import java.net.http.HttpRequest;
import java.net.http.HttpResponse;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.time.InstantSource;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class BlobStreamingTest {
  private static final int SIZE = 700_000;
  private static final byte[] CONTENT = TestBytes.random(SIZE);
  private static final String SMALL_MESSAGES = "limits: { maxMessageBytes: 64KiB }";

  @RegisterExtension final Opened opened = new Opened();
  @TempDir Path folder;

  private final ManualTimers timers = new ManualTimers();
  private final FakeS3 s3 = opened.keep(new FakeS3(InstantSource.system()));

  private String config(String place, boolean encrypts) {
    return "plugins: { b: { type: builtin } }\nroutes: { '/builtin/{component}': [{ plugin: b }] }\n"
        + "storageConfig: { encryptBlobs: %s, metadata: { type: sqlite, databaseUrl: 'sqlite:%s' }%s }\n"
            .formatted(
                encrypts,
                folder.resolve("runs.db"),
                switch (place) {
                  case "s3" -> ", blobs: " + s3.config();
                  case "files" -> ", blobs: { type: filesystem, directory: '" + folder + "' }";
                  default -> "";
                });
  }

  private BlobClient start(String place, boolean encrypts, String more) {
    return new BlobClient(opened.gateway(config(place, encrypts) + more, timers));
  }

  private List<Path> files() {
    return TestBytes.filesIn(folder.resolve("stepgate-blobs"));
  }

  @ParameterizedTest
  @CsvSource({
    "database,false",
    "database,true",
    "files,false",
    "files,true",
    "s3,false",
    "s3,true"
  })
  void aBlobComesBackWholeOrByRange(String place, boolean encrypts) {
    BlobClient blobs = start(place, encrypts, "");
    String id = blobs.put(CONTENT, "X-Blob-Filename", "scan.tiff");

    HttpResponse<byte[]> whole = blobs.get(id);
    assertThat(whole.body()).isEqualTo(CONTENT);
    assertThat(whole.headers().firstValue("accept-ranges")).contains("bytes");
    assertThat(blobs.send("HEAD", id).headers().firstValue("content-length")).contains("" + SIZE);
    Map.of(
            "0-0", List.of(0, 1),
            "65000-300000", List.of(65_000, 300_001),
            "699999-", List.of(SIZE - 1, SIZE),
            "-10", List.of(SIZE - 10, SIZE),
            "-900000", List.of(0, SIZE),
            "5-99999999999999999999", List.of(5, SIZE))
        .forEach(
            (range, ends) -> {
              HttpResponse<byte[]> part =
                  blobs.get(id, "Range", "bytes=" + range, "If-Range", "\"" + id + "\"");
              assertThat(part.statusCode()).isEqualTo(206);
              assertThat(part.body())
                  .isEqualTo(Arrays.copyOfRange(CONTENT, ends.get(0), ends.get(1)));
              assertThat(part.headers().firstValue("content-range"))
                  .contains("bytes %d-%d/%d".formatted(ends.get(0), ends.get(1) - 1, SIZE));
            });
    assertThat(List.of("bytes=700000-", "bytes=-0"))
        .map(range -> blobs.get(id, "Range", range))
        .allMatch(past -> past.statusCode() == 416)
        .allMatch(past -> past.headers().allValues("content-range").contains("bytes */" + SIZE));
    assertThat(List.of("bytes=5-1", "bytes=0-1,5-6", "lines=1-2", "bytes=-"))
        .allMatch(ignored -> blobs.get(id, "Range", ignored).body().length == SIZE);
    assertThat(blobs.get(id, "Range", "bytes=0-0", "If-Range", "\"other\"").body()).hasSize(SIZE);
    assertThat(blobs.get(blobs.put(new byte[0])).body()).isEmpty();
  }

  @Test
  void aRepeatedUploadKeepsOneFileTheLatestNameAndAFlowsType() {
    BlobClient blobs = start("files", false, "limits: { maxMessageBytes: 200 }");
    String id = blobs.put(CONTENT, "X-Blob-Filename", "first");
    blobs.put(CONTENT, "X-Blob-Filename", "second");
    blobs.put(CONTENT);
    assertThat(blobs.get(id).headers().firstValue("content-disposition").orElseThrow())
        .contains("second");
    assertThat(files()).hasSize(1);

    blobs.gateway().post("/api/v1/blobs", "{\"data\":{\"output\":1},\"blobType\":\"flow\"}");
    byte[] flow = "{\"output\":1}".getBytes(UTF_8);
    blobs.post(withoutLength(flow), "X-Blob-Filename", "flow.json");
    assertThat(blobs.gateway().get("/api/v1/blobs/" + ContentId.of(flow)).body())
        .contains("\"flow\"", "flow.json", "{\"output\":1}");
  }

  @Test
  void aBlobOverTheLimitIsRefusedWithOrWithoutALength() throws IOException {
    BlobClient blobs = start("files", false, "limits: { maxBlobBytes: " + (SIZE - 1) + " }");

    assertThat(blobs.post(withoutLength(CONTENT)).body())
        .contains("413", "limits.maxBlobBytes (699999 bytes)");
    assertThat(statusOf(opened.keep(blobs.begin(SIZE, 0)))).isEqualTo("413");
    assertThat(files()).isEmpty();
    blobs.put(TestBytes.random(SIZE - 1));
  }

  @Test
  void aBlobLargerThanAMessageIsRefusedWhereItWouldBeLoaded() {
    BlobClient blobs = start("files", false, SMALL_MESSAGES);
    TestGateway gateway = blobs.gateway();
    String id = blobs.put(CONTENT);
    String named = "{\"blob_id\":\"" + id + "\"}";

    assertThat(
            List.of(
                gateway.rpc("blobs/get", named).toString(),
                Await.result(gateway.beginRun(TestGateway.oneStep("/builtin/get_blob"), named))
                    .toString(),
                gateway.get("/api/v1/blobs/" + id).body(),
                gateway.get("/api/v1/flows/" + id).body()))
        .allSatisfy(
            error ->
                assertThat(error).contains("700000 bytes", "limits.maxMessageBytes (65536 bytes)"));
  }

  @ParameterizedTest
  @ValueSource(strings = {"files", "s3"})
  void anUploadThatBreaksOffLeavesNothing(String place) throws IOException {
    BlobClient blobs = start(place, false, "");
    Supplier<List<?>> stored = place.equals("s3") ? s3::contents : this::files;

    try (Socket leaving = blobs.begin(1L << 30, 17 << 20)) {
      Await.until(stored, draft -> !draft.isEmpty());
    }

    Await.until(stored, List::isEmpty);
    Await.until(
        () -> blobs.gateway().metric("stepgate_memory_pool_used_bytes", "pool", "replies"),
        used -> used == 0);
  }

  @Test
  void anUploadThatStallsGets408() throws IOException {
    Socket stalled = opened.keep(start("files", false, "").begin(1L << 30, 10));
    Await.until(this::files, draft -> !draft.isEmpty());

    Await.until(
        () -> {
          timers.advance(Duration.ofMillis(500));
          return files();
        },
        List::isEmpty);

    assertThat(statusOf(stalled)).isEqualTo("408");
  }

  @Test
  void anUploadThatASlowBucketHoldsUpIsNotCutOff() {
    BlobClient blobs = start("s3", false, "");
    CompletableFuture<String> partSent = new CompletableFuture<>();
    CompletableFuture<FakeS3.Fault> answer = new CompletableFuture<>();
    s3.faults =
        request ->
            request.contains("partNumber") && partSent.complete(request)
                ? Await.result(answer)
                : FakeS3.Fault.NONE;
    CompletableFuture<String> put =
        CompletableFuture.supplyAsync(() -> blobs.put(new byte[24 << 20]));

    Await.result(partSent);
    for (int look = 0; look < 5; look++) {
      // The round in which connections are checked.
      timers.awaitAlarm(Duration.ofMillis(1100)::equals);
      timers.advance(Duration.ofSeconds(61));
    }
    answer.complete(FakeS3.Fault.NONE);

    assertThat(s3.objects).containsKey("stepgate-blobs/%.2s/%<s".formatted(Await.result(put)));
  }

  @Test
  void aTeamsSlowUploadsLeaveRoomForOthers() throws IOException {
    String auth =
        "auth: { tokens: [{ name: a, token: %s, scopes: [call], team: a }, { name: b, token: %s, scopes: [call], team: b }] }";
    String slow = "a".repeat(32);
    String other = "b".repeat(32);
    BlobClient blobs = start("files", false, auth.formatted(slow, other));
    long allTurns = MemoryPlan.DEFAULT.size(PoolName.REPLIES) / 2 / (512 << 10);
    for (int upload = 0; upload < allTurns; upload++) {
      opened.keep(blobs.begin(1L << 30, 0, "Authorization: Bearer " + slow + "\r\n"));
    }
    Await.until(this::files, drafts -> drafts.size() >= allTurns / 2);

    blobs.put(CONTENT, "Authorization", "Bearer " + other);

    assertThat(files()).hasSize((int) allTurns / 2 + 1);
  }

  @Test
  void anOutageOfS3Gives503AndShowsInTheMetrics() {
    BlobClient blobs = start("s3", false, "");
    String id = blobs.put(CONTENT);

    s3.faults = request -> FakeS3.Fault.HANG_UP;
    assertThat(blobs.post(withoutLength(new byte[9])).body()).contains("503", "the blob bucket");
    assertThat(blobs.get(id).statusCode()).isEqualTo(503);
    assertThat(blobs.gateway().metric("stepgate_store_available", "part", "blobBucket")).isZero();

    s3.faults = request -> FakeS3.Fault.NONE;
    assertThat(blobs.get(id).body()).isEqualTo(CONTENT);
  }

  @ParameterizedTest
  @ValueSource(strings = {"database", "files"})
  void encryptionLeavesNoBlobOrFlowReadable(String place) throws IOException {
    String secret = "nobody may read this";
    try (TestGateway gateway = TestGateway.start(config(place, true))) {
      new BlobClient(gateway).put((secret + " ").repeat(40_000).getBytes(UTF_8));
      gateway.post("/api/v1/blobs", "{\"data\":\"" + secret + "\"}");
      String flow = gateway.storeFlow("{\"output\":\"" + secret + "\"}");
      assertThat(gateway.get("/api/v1/flows/" + flow).body()).contains(secret);
    }

    for (Path file : TestBytes.filesIn(folder)) {
      assertThat(Files.readString(file, ISO_8859_1).contains(secret)).as("%s", file).isFalse();
    }
    assertThat(start(place, false, "").text(ContentId.of(("\"" + secret + "\"").getBytes(UTF_8))))
        .contains(secret);
  }

  @Test
  void aChangedFileBreaksItsDownloadOff() throws IOException {
    BlobClient blobs = start("files", true, "");
    String id = blobs.put(CONTENT);
    byte[] stored = Files.readAllBytes(files().get(0));
    stored[stored.length - 100] ^= 1;
    Files.write(files().get(0), stored);

    assertThatThrownBy(() -> blobs.get(id)).hasCauseInstanceOf(IOException.class);
    assertThat(new String(blobs.get(id, "Range", "bytes=-5").body(), UTF_8)).contains("damaged");
  }

  @Test
  void anUploadThatBeginsLikeASealedBlobIsStillStreamed() {
    BlobClient blobs = start("files", false, SMALL_MESSAGES);
    byte[] lookalike = Arrays.copyOf("\0sealed1".getBytes(UTF_8), SIZE);

    assertThat(blobs.get(blobs.put(lookalike)).body()).isEqualTo(lookalike);
  }

  @Test
  void aBlobThatARunSealedIsDownloadedPlain() throws IOException {
    BlobClient blobs = start("files", false, "");
    String flow =
        blobs
            .gateway()
            .storeFlow(
                """
                {"schemas":{"type":"object","properties":{"variables":{"type":"object","properties":{"token":{"type":"string","is_secret":true}}}}},
                 "steps":[{"id":"s","component":"/builtin/put_blob","input":{"data":"private"}}],"output":{"$step":"s"}}""");
    blobs
        .gateway()
        .post(
            "/api/v1/runs",
            "{\"flowId\":\"%s\",\"input\":[1],\"wait\":true,\"variables\":{\"token\":\"s3cret\"}}"
                .formatted(flow));
    String id = ContentId.of("\"private\"".getBytes(UTF_8));

    assertThat(Files.readString(fileOf(id), ISO_8859_1)).contains("\0sealed");
    assertThat(blobs.text(id)).isEqualTo("\"private\"");
  }

  @Test
  void aFolderOfAnEarlierReleaseOpensAlsoWithEncryptionOn() throws IOException {
    String id = ContentId.of(CONTENT);
    Files.createDirectories(fileOf(id).getParent());
    Files.writeString(folder.resolve("stepgate-blobs/format"), "1\n");
    Files.writeString(
        fileOf(id),
        "{\"type\":\"binary\",\"filename\":\"old\"}\n" + new String(CONTENT, ISO_8859_1),
        ISO_8859_1);

    assertThat(start("files", true, "").get(id).body()).isEqualTo(CONTENT);
    // An earlier release would serve encrypted files as they are.
    assertThat(folder.resolve("stepgate-blobs/format")).hasContent("2");
  }

  private Path fileOf(String id) {
    return folder.resolve("stepgate-blobs/" + id.substring(0, 2) + "/" + id);
  }

  private static HttpRequest.BodyPublisher withoutLength(byte[] content) {
    return HttpRequest.BodyPublishers.ofInputStream(() -> new ByteArrayInputStream(content));
  }

  private static String statusOf(Socket socket) throws IOException {
    return new String(socket.getInputStream().readNBytes(12), UTF_8).substring(9);
  }
}
