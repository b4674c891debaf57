package dev.stepgate.config;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.stepgate.component.RetryRules;
import dev.stepgate.dispatch.Routes;
import dev.stepgate.dispatch.Rule;
import dev.stepgate.engine.recovery.RecoverySettings;
import dev.stepgate.json.Json;
import dev.stepgate.json.file.Document;
import dev.stepgate.pool.discovery.InstanceSource;
import dev.stepgate.process.Command;
import dev.stepgate.protocol.Limits;
import dev.stepgate.server.ServerSettings;
import dev.stepgate.server.rpc.GatewaySettings;
import dev.stepgate.store.Retention;
import dev.stepgate.store.StorageSettings;
import dev.stepgate.worker.PoolSettings;
import java.io.IOException;
import java.net.URI;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.KeyPairGenerator;
import java.security.KeyStore;
import java.security.PrivateKey;
import java.security.cert.X509Certificate;
import java.time.Duration;
import java.util.Base64;
import java.util.List;
import java.util.Map;
import java.util.function.Function;
import java.util.stream.Stream;
import javax.net.ssl.TrustManagerFactory;
import javax.net.ssl.X509TrustManager;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

class ConfigReaderTest {
  private static final Path PROCESS = Path.of("/process");
  private static final Path FOLDER = Path.of("/folder");
  private static final Map<String, String> ENVIRONMENT = Map.of("SET", "v", "EMPTY", "");

  private static Config read(String yaml) {
    return read(yaml, Flags.NONE);
  }

  private static Config read(String yaml, Flags flags) {
    return new ConfigReader(ENVIRONMENT, PROCESS, flags)
        .read(Document.parse("c.yml", yaml.getBytes(UTF_8), Document.Format.YAML), FOLDER);
  }

  private static PoolSettings pool(Config config, String name) {
    return ((PluginSettings.Workers) config.plugins().get(name)).settings();
  }

  @Test
  void nullSectionsTakeTheirDefaults() {
    Config config =
        read(
            "{ plugins: , routes: , retry: , storageConfig: , server: , limits: , blobApi: , recovery: , leaseManager: }");
    assertThat(
            List.of(
                config.retry(),
                config.storage(),
                config.server(),
                config.limits(),
                config.warnings()))
        .containsExactly(
            RetryRules.DEFAULTS,
            StorageSettings.DEFAULTS,
            ServerSettings.defaults(),
            Limits.defaults(),
            List.of());
  }

  @Test
  void allowedHostsAndOriginsTakeVariables() {
    ServerSettings server =
        read("server: { allowedHosts: [$SET.example], allowedOrigins: ['https://$SET'] }").server();

    assertThat(server.allowedHosts()).containsExactly("v.example");
    assertThat(server.allowedOrigins()).containsExactly("https://v");
  }

  @Test
  void aTlsFileOfTheWrongKindIsNamed(@TempDir Path folder) throws IOException {
    Path cert = Files.writeString(folder.resolve("a.pem"), "-----BEGIN CERTIFICATE-----");

    assertThatThrownBy(() -> read("server: { tls: { cert: " + cert + ", key: " + cert + " } }"))
        .hasMessageContainingAll("`server.tls.key`", "a.pem holds no unencrypted private key");
  }

  @Test
  void aKeyOfAnotherCertificateIsRefused(@TempDir Path folder) throws Exception {
    TrustManagerFactory trusted = TrustManagerFactory.getInstance("PKIX");
    trusted.init((KeyStore) null);
    X509Certificate anyones =
        ((X509TrustManager) trusted.getTrustManagers()[0]).getAcceptedIssuers()[0];
    PrivateKey mine =
        KeyPairGenerator.getInstance(anyones.getPublicKey().getAlgorithm())
            .generateKeyPair()
            .getPrivate();
    String pem = "-----BEGIN %1$s-----\n%2$s\n-----END %1$s-----\n";
    Base64.Encoder base64 = Base64.getMimeEncoder();
    Path cert =
        Files.writeString(
            folder.resolve("a.pem"),
            pem.formatted("CERTIFICATE", base64.encodeToString(anyones.getEncoded())));
    Path key =
        Files.writeString(
            folder.resolve("a.key"),
            pem.formatted("PRIVATE KEY", base64.encodeToString(mine.getEncoded())));

    assertThatThrownBy(() -> read("server: { tls: { cert: " + cert + ", key: " + key + " } }"))
        .hasMessageContainingAll("`server.tls`", "a.key is not the key of");
  }

  @Test
  void theOldestFormatMeansTheSameAsTheCurrent() {
    Config config =
        read(
            """
        working_directory: work
        plugins:
          py: { type: stepflow, command: python, args: [-m, 3], timeout: 30, working_directory: py }
        routing:
          - { match: [/py/*, { component: /ai/**, input: [{ path: $.m, value: 1 }] }], target: py }
        state_store: { type: sqlite, database_url: "sqlite://runs.db?mode=rwc", max_connections: 2, auto_migrate: false }
        """);
    assertThat(pool(config, "py").source())
        .isEqualTo(
            new InstanceSource.Launched(
                new Command(
                    "python", List.of("-m", "3"), Map.of(), false, Path.of("/process/work/py")),
                1,
                true));
    assertThat(pool(config, "py").timeout()).isEqualTo(Duration.ofSeconds(30));
    assertThat(config.routes().resolve("/ai/a/b", Json.parse("{\"m\":1}")).component())
        .isEqualTo("/a/b");
    assertThat(config.routes().resolve("/ai/a/b", Json.EMPTY_OBJECT)).isNull();
    assertThat(config.storage())
        .isEqualTo(
            StorageSettings.of(new StorageSettings.Sqlite(Path.of("/process/runs.db"), 2, false)));
    assertThat(config.warnings()).isEmpty();
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      textBlock =
          """
      $SET/${SET}x          | v/vx
      ${NONE:a}${SET:b}     | av
      ${NONE:${NONE:$SET}}  | v
      [${EMPTY:a}]          | []
      ${EMPTY:-a}${NONE:-b} | ab
      \\$SET \\\\ C:\\tmp   | $SET \\ C:\\tmp
      """)
  void variablesAreSubstituted(String written, String filled) {
    assertThat(new Substitution(ENVIRONMENT).apply(written)).isEqualTo(filled);
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      textBlock =
          """
      plugins: { a: { type: bultin } }                           | c.yml:1:17: `plugins.a.type` must be one of | did you mean `builtin`?
      plugins: { a: { tpye: builtin } }                          | `plugins.a.type` is missing                 | is `tpye` meant
      plugins: { a: { type: stepflow } }                         | `plugins.a` needs exactly one of            | `command`
      plugins: { a: { type: stepflow, url: 'localhost:80' } }    | `plugins.a.url` must be an http             | such as
      plugins: { a: { type: stepflow, command: $NONE } }         | `plugins.a.command`                         | NONE is not set
      plugins: { a: { type: mcp, command: a, args: ['5$'] } }    | `plugins.a.args[0]`                         | write \\$
      routes: { '/a/{component}': [{ plugin: none }] }           | c.yml:1:32                                  | not under `plugins`
      limits: { maxMessageBytes: 5MB }                           | `limits.maxMessageBytes`                    | 64MiB
      server: { port: 70000 }                                    | `server.port`                               | 0 to 65535
      server: { drain: soon }                                    | `server.drain`                              | 30s
      { storageConfig: { type: inMemory }, stateStore: {} }      | `stateStore` is another spelling            | keep one
      storageConfig: { type: filesystem }                        | `storageConfig`                             | only blobs
      auth: { tokens: [{ name: a, token: t, scopes: [write] }] } | `auth.tokens[0].scopes[0]`                  | read, call, run, admin
      auth: {}                                                   | `auth` needs                                | `none`
      """)
  void aMistakeIsNamedWithItsPlaceAndItsFix(String yaml, String where, String fix) {
    assertThatThrownBy(() -> read(yaml))
        .hasMessageStartingWith("c.yml:1:")
        .hasMessageContainingAll(where, fix);
  }

  @Test
  void unknownKeysAreWarnedOfWithTheNearestKnownOne() {
    assertThat(
            read("retry:\n  transportMaxRetrys: 1\nleaseManager: { type: etcd, endpoints: [a] }")
                .warnings())
        .containsExactlyInAnyOrder(
            "c.yml:2:3: `retry.transportMaxRetrys` is not a known key and is ignored; did you mean `transportMaxRetries`?",
            "c.yml:3:1: `leaseManager` is etcd, which is not used: leases are kept in the store");
  }

  @Test
  void flagsGoBeforeTheFileAndAOneShotCommandIgnoresHowItServes() {
    String yaml =
        "server: { host: 0.0.0.0, port: 1 }\nauth: none\ngateway: { callbacks: relay }\nplugins: { a: { type: stepflow, url: 'http://a' } }\nroutes: {}";
    assertThat(
            read(yaml, new Flags(null, 2, null, null, false, false, List.of(), null, false))
                .server()
                .port())
        .isEqualTo(2);
    Config oneShot = read(yaml, Flags.ONE_SHOT);
    assertThat(oneShot.server().host() + ":" + oneShot.server().port()).isEqualTo("127.0.0.1:0");
    assertThat(oneShot.recovery().maxStartupRecovery()).isZero();
    assertThat(oneShot.gateway()).isEqualTo(new GatewaySettings.Answer());
    assertThat(pool(oneShot, "a").outageGrace()).isEqualTo(Duration.ofSeconds(5));
  }

  @Test
  void withoutAFileWorkersGetEveryPathUnchanged() {
    Config config =
        new ConfigReader(
                Map.of(),
                PROCESS,
                new Flags(
                    null, null, null, null, false, false, List.of("dns://pool:81"), null, false))
            .withoutFile();
    assertThat(config.routes().resolve("/a/b", Json.NULL))
        .isEqualTo(new Routes.Target(Rule.to("workers"), "/a/b"));
    assertThat(config.routes().resolve("/builtin/eval", Json.NULL))
        .isEqualTo(new Routes.Target(Rule.to("builtin"), "/eval"));
    assertThat(pool(config, "workers").source())
        .isEqualTo(new InstanceSource.Dns("pool", 81, Duration.ofSeconds(10), null));
  }

  @Test
  void theSearchTakesTheFirstFolderWithAConfigAndRefusesTwo(
      @TempDir Path empty, @TempDir Path folder) throws IOException {
    Path config = Files.createFile(folder.resolve("stepflow_config.yaml"));
    assertThat(ConfigSearch.in(List.of(empty, folder))).contains(config);
    Files.createFile(folder.resolve("stepflow-config.yml"));
    assertThatThrownBy(() -> ConfigSearch.in(List.of(folder))).hasMessageContaining("remove one");
  }

  @Test
  void threeStoresBecomeOneDatabaseAndPerhapsFiles() {
    String sqlite = "{ type: sqlite, databaseUrl: 'sqlite:$SET.db' }";
    String three = "storageConfig: { metadata: %s, journal: %s, blobs: %s }";
    StorageSettings.Backend database =
        new StorageSettings.Sqlite(Path.of("/process/v.db"), 10, true);
    Config withFiles = read(three.formatted(sqlite, sqlite, "{ type: filesystem, directory: b }"));
    assertThat(withFiles.storage())
        .isEqualTo(
            new StorageSettings(database, new StorageSettings.Filesystem(Path.of("/process/b"))));
    assertThat(withFiles.warnings()).isEmpty();

    Config mixed = read(three.formatted("{ type: inMemory }", sqlite, "{ type: inMemory }"));
    assertThat(mixed.storage()).isEqualTo(StorageSettings.of(database));
    assertThat(mixed.warnings())
        .satisfiesExactlyInAnyOrder(
            warning -> assertThat(warning).contains("`storageConfig.journal` differs"),
            warning -> assertThat(warning).contains("`storageConfig.blobs` can differ"));
  }

  @Test
  void aDatabaseIsNamedByItsUrlAndTheEnvironmentsGoesFirst() {
    assertThat(
            read("storageConfig: { type: sqlite, databaseUrl: 'sqlite::memory:' }")
                .storage()
                .runs())
        .isEqualTo(new StorageSettings.Sqlite(null, 10, true));
    assertThat(
            read("storageConfig: { type: postgresql, databaseUrl: 'postgres://me:${SET}@db/runs', maxConnections: 3 }")
                .storage()
                .runs())
        .isEqualTo(new StorageSettings.Postgres("postgres://me:v@db/runs", 3, true));
    assertThatThrownBy(
            () -> read("storageConfig: { type: postgresql, databaseUrl: 'sqlite:a.db' }"))
        .hasMessageContaining("must look like postgresql://");

    Function<String, Config> under =
        url ->
            new ConfigReader(Map.of("STEPFLOW_STATE_STORE_URL", url), PROCESS, Flags.NONE)
                .read(
                    Document.parse(
                        "c.yml",
                        "storageConfig: { type: inMemory }".getBytes(UTF_8),
                        Document.Format.YAML),
                    FOLDER);
    assertThat(under.apply("sqlite:e.db").storage())
        .isEqualTo(
            StorageSettings.of(new StorageSettings.Sqlite(Path.of("/process/e.db"), 10, true)));
    assertThatThrownBy(() -> under.apply("mysql://db"))
        .hasMessageContaining("STEPFLOW_STATE_STORE_URL must start with");
  }

  @Test
  void urlsBackoffsDenyListsSizesAndDurationsAreRead() {
    Config config =
        read(
            """
      plugins: { a: { type: stepflow, url: 'http://${SET}:${NONE:81}' } }
      routes: { '/a/{component}': [{ plugin: a, componentDeny: [/no] }] }
      retry: { backoff: { type: exponential, minDelayMs: 100, maxDelayMs: 1000, factor: 3 } }
      limits: { maxMessageBytes: 2MiB, maxBufferedBytes: 256MiB }
      retention: { runs: 36h, maxRuns: 5, blobs: 2d }
      recovery: { enabled: false, checkIntervalSecs: 500ms, leaseTtlSecs: 45, maxClaimsPerCheck: 3, maxStartupRecovery: 4, checkpointInterval: 1000 }
      """);
    assertThat(pool(config, "a").source())
        .isEqualTo(new InstanceSource.Urls(List.of(URI.create("http://v:81"))));
    assertThat(config.routes().resolve("/a/no", Json.NULL)).isNull();
    assertThat(config.routes().resolve("/a/yes", Json.NULL)).isNotNull();
    assertThat(Stream.of(1, 2, 3, 4).map(retry -> config.retry().backoff().delay(retry).toMillis()))
        .containsExactly(100L, 300L, 900L, 1000L);
    assertThat(config.limits())
        .extracting(Limits::maxMessageBytes, Limits::maxBufferedBytes)
        .containsExactly(2 << 20, 256L << 20);
    assertThat(config.retention())
        .isEqualTo(new Retention(Duration.ofHours(36), 5, Duration.ofDays(2)));
    assertThat(config.recovery())
        .isEqualTo(
            new RecoverySettings(false, Duration.ofMillis(500), 3, 4, Duration.ofSeconds(45)));
    assertThat(config.warnings()).isEmpty();
  }

  @Test
  void aFileWithAnUnknownExtensionIsYaml(@TempDir Path folder) throws IOException {
    Path file = Files.writeString(folder.resolve("stepgate.conf"), "server: { port: 81 }");
    assertThat(new ConfigReader(Map.of(), PROCESS, Flags.NONE).read(file).server().port())
        .isEqualTo(81);
  }
}
