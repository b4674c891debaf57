package dev.stepgate.engine;

import static dev.stepgate.engine.Rig.json;
import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.stepgate.component.Caller;
import dev.stepgate.engine.journal.Secrets;
import dev.stepgate.engine.journal.Vault;
import dev.stepgate.engine.recovery.RecoverySettings;
import dev.stepgate.flow.read.FlowReader;
import dev.stepgate.json.Json;
import dev.stepgate.memory.Reservation;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.Limits;
import dev.stepgate.protocol.RunStatus;
import dev.stepgate.store.RunRow;
import dev.stepgate.store.StorageSettings;
import dev.stepgate.store.Store;
import dev.stepgate.testing.Await;
import dev.stepgate.testing.TestGateway;
import dev.stepgate.testing.WireWorker;
import io.vertx.core.Future;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.PosixFilePermissions;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.UUID;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class SecretsTest extends EngineCase {
  private static final String FLOW =
      """
      {'schemas':{'properties':{'variables':{'properties':{'key':{'type':'string','is_secret':true}}}}},
       'steps':[{'id':'sub','component':'/builtin/eval','input':{'workflow':{'$literal':%s},'input':{'$variable':'key'}}}],
       'output':{'$step':'sub','path':'result.result'}}"""
          .formatted(Rig.calling("/w", ""));

  @TempDir Path folder;

  @Test
  void aRunWithSecretsIsStoredEncryptedAndResumesWithTheKeyBesideTheDatabase() throws IOException {
    StorageSettings sqlite =
        StorageSettings.of(new StorageSettings.Sqlite(folder.resolve("new/runs.db"), 1, true));
    SharedDisk.Replica store = disk.connect();
    Rig rig = replica(store, Vault.open(sqlite, Map.of()));
    UUID run = start(rig, "{'key':'hunter2'}");
    rig.nextCall();
    assertThat(rig.engine.redact("stderr: hunter2!")).isEqualTo("stderr: [redacted]!");
    store.kill();

    Rig restarted = replica(disk.connect(), Vault.open(sqlite, Map.of()));
    Rig.Held call = restarted.nextCall();
    call.succeed(call.call().input().toString());

    assertThat(restarted.output(run)).isEqualTo(Json.of("hunter2"));
    assertThat(Await.result(disk.connect().read(run, null, 0, 100, Reservation.uncounted())))
        .hasSizeGreaterThan(3)
        .noneMatch(
            entry ->
                new String(entry.content().encode(), ISO_8859_1)
                    .matches("(?s).*(hunter2|ordinal).*"));
    assertThat(
            PosixFilePermissions.toString(
                Files.getPosixFilePermissions(folder.resolve("new/runs.db.key"))))
        .isEqualTo("rw-------");
  }

  @Test
  void withoutAKeyOnlyRunsThatUseASecretAreRefused() {
    Rig rig = replica(disk.connect());

    assertRefused(
        () -> start(rig, "{'key':'hunter2'}"), ErrorCodes.INVALID_VALUE, "STEPGATE_SECRET_KEY");
    start(rig, "{}");

    assertThat(rig.nextCall().call().input()).isEqualTo(Json.of(""));
  }

  @Test
  void aProcessWithAnotherKeyHarmsNothingAndPassesTheRunOn() {
    SharedDisk.Replica store = disk.connect();
    Rig rig = replica(store, vault('A'));
    UUID run = start(rig, "{'key':'hunter2'}");
    rig.nextCall();
    store.kill();

    Rig wrong = replica(disk.connect(), vault('B'));
    assertThatThrownBy(() -> wrong.view(run)).hasMessageContaining("STEPGATE_SECRET_KEY");
    wrong.on(wrong.engine::drain);
    timers.advance(Duration.ofMinutes(1));
    assertThat(wrong.settledCalls()).isEmpty();

    assertThat(replica(disk.connect(), vault('A')).nextCall().call().input())
        .isEqualTo(Json.of("hunter2"));
  }

  @Test
  void aRunWhoseKeyIsLostCanStillBeCancelled() {
    SharedDisk.Replica store = disk.connect();
    Rig rig = replica(store, vault('A'));
    UUID run = start(rig, "{'key':'hunter2'}");
    rig.nextCall();
    store.kill();
    Rig keyless = replica(disk.connect());

    Future<RunRow> cancelling = keyless.begin(() -> keyless.engine.cancel(run, Caller.ANONYMOUS));
    keyless.settledCalls();
    timers.advance(RecoverySettings.DEFAULTS.checkInterval());

    assertThat(Await.result(cancelling).status()).isEqualTo(RunStatus.CANCELLED);
    assertThat(keyless.view(run).item(0).status()).isEqualTo(RunStatus.CANCELLED);
  }

  @Test
  void anUnusableKeyIsNamedButNotQuoted() {
    assertThatThrownBy(
            () -> Vault.open(StorageSettings.DEFAULTS, Map.of("STEPGATE_SECRET_KEY", "hunter2")))
        .hasMessageContaining("STEPGATE_SECRET_KEY must hold 32 bytes")
        .hasMessageNotContaining("hunter2");
    assertThatThrownBy(
            () ->
                Vault.open(
                    StorageSettings.DEFAULTS, Map.of("STEPGATE_SECRET_KEY_FILE", folder + "/none")))
        .hasMessageContaining("cannot read the key file " + folder);
  }

  @Test
  void everyPartOfASecretIsRedactedHoweverItIsSpelt() {
    Secrets secrets =
        Secrets.of(
            FlowReader.read(json(FLOW)),
            Json.parse("{\"key\":{\"a\":\"p\\\"ss\",\"b\":[\"ssword\",4711],\"c\":\"\"}}"),
            Limits.defaults());

    assertThat(
            secrets
                .redact(
                    Json.parse(
                        "{\"ssword\":[\"x p\\u0022ssword y\",4711,47110,1.0,\"p\\\\\\\"ss\"]}"))
                .toString())
        .isEqualTo("{\"[redacted]\":[\"x [redacted] y\",\"[redacted]\",47110,1.0,\"[redacted]\"]}");
  }

  @Test
  void aVeryShortSecretIsRedactedOnlyWhereItStandsAlone() {
    Secrets secrets =
        Secrets.of(FlowReader.read(json(FLOW)), json("{'key':'d'}"), Limits.defaults());

    assertThat(secrets.redact("key=d not found")).isEqualTo("key=[redacted] not found");
  }

  @Test
  void blobsThatARunWithSecretsPutsAreStoredEncryptedAndReadBackPlain() throws IOException {
    String flow =
        """
      {'schemas':{'properties':{'variables':{'properties':{'key':{'is_secret':true}}}}},
       'steps':[{'id':'a','component':'/builtin/put_blob','input':{'data':[{'$variable':'key'}],'blob_type':'data'}},
                {'id':'b','component':'/w/x','input':{'data':{'$variable':'key'}}}],
       'output':[{'$step':'a'},{'$step':'b'}]}""";
    try (WireWorker worker =
            new WireWorker()
                .script(
                    call ->
                        call.output(
                            call.callback("blobs/put", call.params().get("input").toString())
                                .toString()));
        TestGateway gateway =
            TestGateway.start(
                TestGateway.pool(TestGateway.urls(worker))
                    + "storageConfig: { type: sqlite, databaseUrl: 'sqlite:"
                    + folder
                    + "/runs.db' }")) {
      String run =
          "{'flowId':'%s','input':[1],'variables':{'key':'hunter2'},'wait':true}"
              .formatted(gateway.storeFlow(json(flow).toString()));
      assertThat(
              TestGateway.json(gateway.post("/api/v1/runs", json(run).toString()))
                  .findValuesAsText("blob_id"))
          .map(id -> TestGateway.json(gateway.get("/api/v1/blobs/" + id)).get("data").toString())
          .containsExactly("[\"hunter2\"]", "\"hunter2\"");
      gateway.post("/api/v1/blobs", "{\"data\":\"of no run\"}");
    }
    StringBuilder stored = new StringBuilder();
    try (Stream<Path> files = Files.list(folder)) {
      for (Path file : files.toList()) {
        stored.append(Files.readString(file, ISO_8859_1));
      }
    }
    assertThat(Stream.of("of no run", "hunter2").filter(stored.toString()::contains))
        .containsExactly("of no run");
  }

  private Rig replica(Store store, Vault vault) {
    return new Rig(newLoop(), timers, store, vault).recover();
  }

  private static Vault vault(char letter) {
    return Vault.open(
        StorageSettings.DEFAULTS,
        Map.of("STEPGATE_SECRET_KEY", String.valueOf(letter).repeat(42) + "A="));
  }

  private static UUID start(Rig rig, String variables) {
    return rig.start(
        new RunRequest(rig.store(FLOW), List.of(Json.NULL), json(variables), null, null, null));
  }
}
