package dev.stepgate.cli;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import dev.stepgate.app.Stepgate;
import dev.stepgate.json.ContentId;
import dev.stepgate.testing.FakeS3;
import dev.stepgate.testing.Opened;
import dev.stepgate.testing.TestGateway;
import java.io.IOException;
import java.nio.file.Path;
import java.time.InstantSource;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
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

  @ParameterizedTest
  @ValueSource(strings = {"database", "files", "s3"})
  void everyBlobEndsUpUnderTheNewKey(String place) throws IOException {
    String blobs =
        switch (place) {
          case "s3" -> ", blobs: " + opened.keep(new FakeS3(InstantSource.system())).config();
          case "files" -> ", blobs: { type: filesystem, directory: '" + folder + "' }";
          default -> "";
        };
    String plain =
        """
        plugins: { b: { type: builtin } }
        routes: { '/builtin/{component}': [{ plugin: b }] }
        storageConfig: { encryptBlobs: false, metadata: { type: sqlite, databaseUrl: 'sqlite:%s' }%s }
        """
            .formatted(folder.resolve("runs.db"), blobs);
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
