package dev.stepgate.cli;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import dev.stepgate.app.Stepgate;
import dev.stepgate.json.ContentId;
import dev.stepgate.testing.FakeS3;
import dev.stepgate.testing.Opened;
import dev.stepgate.testing.TestGateway;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Instant;
import java.time.InstantSource;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class BlobRekeyTest {
  private static final String KEY = "STEPGATE_SECRET_KEY";
  private static final String PREVIOUS = "STEPGATE_SECRET_KEY_PREVIOUS";
  private static final String OLD = "A".repeat(43) + "=";
  private static final String NEW = "B".repeat(42) + "A=";
  private static final String BYTES = "application/octet-stream";

  private static final String PLAIN = "stored before encryption was on";
  private static final String LARGE = "large and encrypted ".repeat(30_000);
  private static final String SEALED = "\"put by a run with a secret\"";

  @RegisterExtension final Opened opened = new Opened();
  @TempDir Path folder;

  private final FakeS3 s3 = opened.keep(new FakeS3(InstantSource.system()));

  @ParameterizedTest
  @ValueSource(strings = {"database", "files", "s3"})
  void everyBlobEndsUpUnderTheNewKey(String place) throws IOException {
    String plain = config(place);
    String encrypting = plain.replace("encryptBlobs: false", "encryptBlobs: true");
    try (TestGateway gateway = serve(plain, OLD)) {
      gateway.post("/api/v1/blobs", PLAIN, "Content-Type", BYTES);
    }
    try (TestGateway gateway = serve(encrypting, OLD)) {
      gateway.post("/api/v1/blobs", LARGE, "Content-Type", BYTES);
      putFromARunWithASecret(gateway);
    }

    Shell shell = new Shell(folder).with("stepflow-config.yml", encrypting);
    shell.environment.put(KEY, NEW);
    Shell.Ran withoutTheOldKey = shell.run("store rekey");
    assertThat(withoutTheOldKey.status()).isNotZero();
    assertThat(withoutTheOldKey.err()).contains("blob " + idOf(LARGE));
    shell.environment.put(PREVIOUS, OLD);
    assertThat(shell.run("store rekey").out()).contains("Left as they were: 0.");
    assertThat(shell.run("store rekey").out()).contains(": 0. Left as they were: 0.");

    try (TestGateway gateway = serve(plain, NEW)) {
      assertThat(List.of(PLAIN, LARGE, SEALED)).allMatch(text -> text.equals(read(gateway, text)));
    }
    try (TestGateway gateway = serve(plain, OLD)) {
      assertThat(read(gateway, PLAIN)).contains("400", PREVIOUS);
    }
  }

  @ParameterizedTest
  @ValueSource(strings = {"files", "s3"})
  void aPlaceThatHoldsNoBlobStoreIsRefusedAndLeftAlone(String place) throws IOException {
    serve(config("database"), OLD).close();

    Shell.Ran ran = rekey(config(place));

    assertThat(ran.status()).isNotZero();
    assertThat(ran.err()).contains("holds no blob store");
    assertThat(folder.resolve("stepgate-blobs")).doesNotExist();
    assertThat(s3.objects).isEmpty();
  }

  @Test
  void aTruncatedSealedBlobIsNamedAndTheOthersAreRewritten() throws IOException {
    String encrypting = config("files").replace("encryptBlobs: false", "encryptBlobs: true");
    try (TestGateway gateway = serve(encrypting, OLD)) {
      gateway.post("/api/v1/blobs", PLAIN, "Content-Type", BYTES);
    }
    String first = "0".repeat(64);
    Files.writeString(
        Files.createDirectories(folder.resolve("stepgate-blobs/00")).resolve(first),
        "{\"type\":\"data\"}\n\0sealed2cut");

    Shell.Ran ran = rekey(encrypting);

    assertThat(ran.err()).contains("blob " + first + ": the blob is damaged");
    assertThat(ran.out()).contains(": 1. Left as they were: 1.");
  }

  @ParameterizedTest
  @CsvSource({"files,no head", "files,''", "s3,no head", "s3,''"})
  void anObjectWithADamagedHeadIsNamedAndTheOthersAreRewritten(String place, String content)
      throws IOException {
    String encrypting = config(place).replace("encryptBlobs: false", "encryptBlobs: true");
    try (TestGateway gateway = serve(encrypting, OLD)) {
      gateway.post("/api/v1/blobs", PLAIN, "Content-Type", BYTES);
      gateway.post("/api/v1/blobs", SEALED, "Content-Type", BYTES);
    }
    String key = "stepgate-blobs/%.2s/%<s".formatted(idOf(PLAIN));
    if (place.equals("s3")) {
      s3.objects.put(key, new FakeS3.Stored(content.getBytes(UTF_8), Instant.now(), "\"1\""));
    } else {
      Files.writeString(folder.resolve(key), content);
    }

    Shell.Ran ran = rekey(encrypting);

    assertThat(ran.err()).contains("blob " + idOf(PLAIN) + " is damaged");
    assertThat(ran.out()).contains(": 1. Left as they were: 1.");
    assertThat(ran.status()).isOne();
  }

  @Test
  void blobsThatStayedInTheDatabaseAreEncryptedToo() throws IOException {
    try (TestGateway gateway = serve(config("database"), OLD)) {
      gateway.post("/api/v1/blobs", PLAIN, "Content-Type", BYTES);
    }
    String encrypting = config("files").replace("encryptBlobs: false", "encryptBlobs: true");
    String standsIn;
    try (TestGateway gateway = serve(encrypting, OLD)) {
      standsIn = gateway.storeFlow("{\"output\":1}");
    }

    assertThat(rekey(encrypting).out()).contains(": 2. Left as they were: 0.");

    try (TestGateway gateway = serve(encrypting, NEW)) {
      assertThat(read(gateway, PLAIN)).isEqualTo(PLAIN);
      assertThat(gateway.get("/api/v1/flows/" + standsIn).statusCode()).isEqualTo(200);
    }
    try (TestGateway gateway = serve(encrypting, OLD)) {
      assertThat(read(gateway, PLAIN)).contains("400", PREVIOUS);
    }
  }

  private String config(String place) {
    String blobs =
        switch (place) {
          case "s3" -> ", blobs: " + s3.config();
          case "files" -> ", blobs: { type: filesystem, directory: '" + folder + "' }";
          default -> "";
        };
    return """
        plugins: { b: { type: builtin } }
        routes: { '/builtin/{component}': [{ plugin: b }] }
        storageConfig: { encryptBlobs: false, metadata: { type: sqlite, databaseUrl: 'sqlite:%s' }%s }
        """
        .formatted(folder.resolve("runs.db"), blobs);
  }

  private Shell.Ran rekey(String config) throws IOException {
    Shell shell = new Shell(folder).with("stepflow-config.yml", config);
    shell.environment.putAll(Map.of(KEY, NEW, PREVIOUS, OLD));
    return shell.run("store rekey");
  }

  private static void putFromARunWithASecret(TestGateway gateway) {
    String flow =
        """
        {"schemas":{"properties":{"variables":{"properties":{"key":{"type":"string","is_secret":true}}}}},
         "steps":[{"id":"s","component":"/builtin/put_blob","input":{"data":%s}}],"output":{"$step":"s"}}"""
            .formatted(SEALED);
    gateway.post(
        "/api/v1/runs",
        "{\"flowId\":\"%s\",\"input\":[1],\"wait\":true,\"variables\":{\"key\":\"hunter2\"}}"
            .formatted(gateway.storeFlow(flow)));
  }

  private static TestGateway serve(String config, String key) {
    return TestGateway.start(TestGateway.config(config), Stepgate.Environment.of(Map.of(KEY, key)));
  }

  private static String read(TestGateway gateway, String content) {
    return gateway.get("/api/v1/blobs/" + idOf(content), "Accept", BYTES).body();
  }

  private static String idOf(String content) {
    return ContentId.of(content.getBytes(UTF_8));
  }
}
