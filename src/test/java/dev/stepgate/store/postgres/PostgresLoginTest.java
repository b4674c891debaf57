package dev.stepgate.store.postgres;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.stepgate.app.Stepgate;
import dev.stepgate.testing.Postgres;
import dev.stepgate.testing.Programs;
import dev.stepgate.testing.TestGateway;
import io.zonky.test.db.postgres.embedded.EmbeddedPostgres;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.PosixFilePermissions;
import java.util.Map;
import org.junit.jupiter.api.AfterAll;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

/** A server that lets {@code app} in with a password and TLS, or through its Unix socket. */
@Tag("debian")
class PostgresLoginTest {
  private static final String PASSWORD = "a+b$c";

  @TempDir static Path folder;
  private static EmbeddedPostgres server;

  @BeforeAll
  static void start() throws IOException {
    String certificate =
        "openssl req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256 -subj /CN=db"
            + " -addext subjectAltName=DNS:db.test -keyout server.key -out server.crt";
    Programs.run(
        new ProcessBuilder(certificate.split(" "))
            .directory(folder.toFile())
            .redirectErrorStream(true));
    Files.writeString(
        folder.resolve("hba"),
        "host all postgres all trust\nhostssl all app all scram-sha-256\nlocal all app trust\n");
    server =
        EmbeddedPostgres.builder()
            .setLocaleConfig("locale", "C")
            .setServerConfig("ssl", "on")
            .setServerConfig("ssl_cert_file", folder + "/server.crt")
            .setServerConfig("ssl_key_file", folder + "/server.key")
            .setServerConfig("hba_file", folder + "/hba")
            .setServerConfig("unix_socket_directories", folder.toString())
            .start();
    String admin = "postgresql://postgres@127.0.0.1:" + server.getPort() + "/postgres";
    Postgres.execute(admin, "CREATE ROLE app LOGIN PASSWORD '" + PASSWORD + "'");
    Postgres.execute(admin, "CREATE DATABASE app OWNER app");
  }

  @AfterAll
  static void stop() throws IOException {
    server.close();
  }

  /** PORT and FOLDER in the URL stand for the server's. */
  private static void logIn(String url, Map<String, String> environment) {
    String filled = url.replace("PORT", "" + server.getPort()).replace("FOLDER", "" + folder);
    try (TestGateway gateway =
        TestGateway.start(
            TestGateway.pool("url: 'http://127.0.0.1:1'")
                + "storageConfig: { type: postgresql, databaseUrl: '"
                + filled
                + "' }",
            Stepgate.Environment.of(environment))) {
      assertThat(gateway.get("/api/v1/runs").statusCode()).isEqualTo(200);
    }
  }

  @Test
  void throughAUnixSocket() {
    logIn("postgresql://app@/app?host=FOLDER&port=PORT", Map.of("PGSSLMODE", "require"));
  }

  @Test
  void withVariablesAlone() {
    logIn(
        "postgresql://",
        Map.of(
            "PGHOST", "localhost",
            "PGPORT", "" + server.getPort(),
            "PGUSER", "app",
            "PGPASSWORD", PASSWORD,
            "PGSSLMODE", "require",
            "PGCHANNELBINDING", "require"));
  }

  @Test
  void withAPasswordFile() throws IOException {
    String url = "postgresql://app@127.0.0.1:PORT?sslmode=require&keepalives_idle=9";
    Path file = Files.writeString(folder.resolve("passwords"), "*:*:app:app:" + PASSWORD);
    Files.setPosixFilePermissions(file, PosixFilePermissions.fromString("rw-------"));

    logIn(url, Map.of("PGPASSFILE", file.toString()));
    assertThatThrownBy(() -> logIn(url, Map.of())).hasMessageContaining("asks for a password");
    assertThatThrownBy(() -> logIn(url, Map.of("PGPASSWORD", "wrong")))
        .hasMessageContaining("password authentication failed");
  }

  @Test
  void theCertificateIsCheckedAgainstTheNameAndNotTheAddress() {
    String url =
        "postgresql://app@%s:PORT?hostaddr=127.0.0.1&sslmode=verify-full&sslrootcert=FOLDER/server.crt";
    Map<String, String> password = Map.of("PGPASSWORD", PASSWORD);

    logIn(url.formatted("db.test"), password);
    assertThatThrownBy(() -> logIn(url.formatted("other.test"), password))
        .hasMessageContaining("TLS handshake failed");
  }

  @Test
  void pgsslmodeRequireNeverConnectsInPlainText() {
    assertThatThrownBy(() -> logIn(Postgres.newDatabase(), Map.of("PGSSLMODE", "require")))
        .hasMessageContaining("does not handle SSL");
  }
}
