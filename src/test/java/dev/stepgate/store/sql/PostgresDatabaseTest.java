package dev.stepgate.store.sql;

import static dev.stepgate.testing.Await.result;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.stepgate.testing.Await;
import dev.stepgate.testing.ManualTimers;
import dev.stepgate.testing.Postgres;
import io.vertx.core.Future;
import io.vertx.core.Promise;
import io.vertx.core.Vertx;
import io.vertx.core.net.ClientSSLOptions;
import io.vertx.core.net.PemKeyCertOptions;
import io.vertx.core.net.PemTrustOptions;
import io.vertx.junit5.VertxExtension;
import io.vertx.pgclient.PgConnectOptions;
import io.vertx.pgclient.SslMode;
import java.io.IOException;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.net.Socket;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.ExtendWith;
import org.junit.jupiter.api.io.TempDir;

@ExtendWith(VertxExtension.class)
class PostgresDatabaseTest {
  private final Vertx vertx;
  private final ManualTimers timers = new ManualTimers();
  private final String url = Postgres.newDatabase();

  PostgresDatabaseTest(Vertx vertx) {
    this.vertx = vertx;
  }

  /** With one connection, so that nothing works until a stuck one has been replaced. */
  private Database open(String parameters) {
    return openAt(url + parameters);
  }

  private Database openAt(String address) {
    return new PostgresDatabase(
        vertx,
        (delay, action) -> timers.after(delay, action)::cancel,
        PostgresUrl.read(address),
        1,
        Duration.ofSeconds(77));
  }

  private static String text(Database database, String expression) {
    return result(database.read("SELECT (" + expression + ")::text")).get(0).text();
  }

  @Test
  void aTransactionThatWasGivenUpOnIsNeverCommitted() {
    Postgres.execute(url, "CREATE TABLE t (n int)");
    Database database = open("");
    Promise<Void> inserted = Promise.promise();
    Promise<Void> goOn = Promise.promise();
    Future<Void> write =
        database.write(
            transaction ->
                transaction
                    .query("INSERT INTO t VALUES (1)")
                    .onSuccess(rows -> inserted.complete())
                    .compose(rows -> goOn.future()));
    result(inserted.future());

    timers.advance(PostgresDatabase.TIMEOUT);
    assertThatThrownBy(() -> result(write)).hasMessageContaining("no answer within 30 s");
    goOn.complete();

    // The lock waits for the transaction, however that ends.
    Postgres.execute(url, "BEGIN; LOCK t; COMMIT");
    assertThat(text(open(""), "SELECT count(*) FROM t")).isEqualTo("0");
  }

  @Test
  void aConnectionThatDoesNotAnswerIsReplaced() {
    Database database = open("");
    Database observer = open("");
    String first = text(database, "pg_backend_pid()");
    Future<?> stuck = database.read("SELECT 1 FROM pg_sleep(25)");
    Await.until(
        () ->
            text(
                observer,
                "SELECT wait_event = 'PgSleep' IS TRUE FROM pg_stat_activity WHERE pid = " + first),
        "true"::equals);

    timers.advance(PostgresDatabase.TIMEOUT);

    assertThatThrownBy(() -> result(stuck)).hasMessageContaining("no answer within 30 s");
    assertThat(text(database, "pg_backend_pid()")).isNotEqualTo(first);
  }

  @Test
  void sessionSettingsAreNotStartUpParameters() {
    Database database = open("?connect_timeout=9&sslrootcert=unused.pem");
    assertThat(
            text(
                database,
                "SELECT string_agg(setting, ' ' ORDER BY name) FROM pg_settings WHERE source = 'session'"))
        .isEqualTo("warning 77000 30000");
    assertThat(text(database, "current_setting('application_name')")).isEqualTo("stepgate");
  }

  @Test
  void libpqsParametersAreUnderstood(@TempDir Path folder) throws IOException {
    assertThat(PostgresUrl.read(url).options().getSslMode()).isEqualTo(SslMode.PREFER);
    assertThat(PostgresUrl.read(url + "?sslmode=disable").options().getSslMode())
        .isEqualTo(SslMode.DISABLE);
    assertThat(PostgresUrl.read(url + "?connect_timeout=9").connectTimeout()).hasSeconds(9);
    assertThatThrownBy(() -> PostgresUrl.read(url + "?connect_timeout=soon"))
        .hasMessageContaining("`connect_timeout`");

    Path roots = folder.resolve("roots.pem");
    String verifying = url + "?sslmode=require&sslrootcert=" + roots;
    assertThatThrownBy(() -> PostgresUrl.read(verifying)).hasMessageContaining("roots.pem");
    Files.createFile(roots);
    assertThatThrownBy(() -> PostgresUrl.read(verifying))
        .hasMessageContaining("roots.pem holds no certificate");
    Files.writeString(roots, "-----BEGIN CERTIFICATE-----");
    ClientSSLOptions tls = PostgresUrl.read(verifying).options().getSslOptions();
    assertThat(tls.isTrustAll()).isFalse();
    assertThat(((PemTrustOptions) tls.getTrustOptions()).getCertPaths())
        .containsExactly(roots.toString());
  }

  @Test
  void aClientCertificateIsUsedAndNothingThatPgBouncerRefusesIsSent(@TempDir Path folder)
      throws IOException {
    Path cert = Files.writeString(folder.resolve("c.pem"), "-----BEGIN CERTIFICATE-----");
    Path key = Files.writeString(folder.resolve("c.key"), "-----BEGIN EC PRIVATE KEY-----");

    PgConnectOptions options =
        PostgresUrl.read(url + "?sslcert=" + cert + "&sslkey=" + key).options();

    assertThat(((PemKeyCertOptions) options.getSslOptions().getKeyCertOptions()).getKeyPath())
        .isEqualTo(key.toString());
    assertThat(options.getProperties()).containsOnlyKeys("application_name");
    assertThat(PostgresUrl.read(url).options().getProperties())
        .doesNotContainKey("extra_float_digits");
    assertThatThrownBy(() -> PostgresUrl.read(url + "?sslcert=" + cert))
        .hasMessageContaining("`sslkey`");
    assertThatThrownBy(() -> PostgresUrl.read(url + "?sslmode=required"))
        .hasMessageContaining("`sslmode`");
  }

  @Test
  void aSessionThatHasLostItsStatementsPointsAtThePooler() {
    assertThatThrownBy(() -> result(open("").read("DEALLOCATE of_another_session")))
        .hasMessageContaining("must be in session mode");
  }

  @Test
  void closingDoesNotWaitForAServerThatNeverGreets() throws IOException {
    try (ServerSocket silent = new ServerSocket(0, 1, InetAddress.getLoopbackAddress())) {
      Database database = openAt("postgresql://any@127.0.0.1:" + silent.getLocalPort() + "/db");
      database.read("SELECT 1");
      try (Socket waiting = silent.accept()) {
        assertThat(waiting.getInputStream().read()).isNotNegative();

        Future<Void> closed = database.close();
        timers.advance(PostgresDatabase.CLOSE_TIMEOUT);

        result(closed);
      }
    }
  }

  @Test
  void aFailedHandshakePointsAtTheCertificate() throws IOException {
    try (ServerSocket server = new ServerSocket(0, 1, InetAddress.getLoopbackAddress())) {
      Future<?> read =
          openAt("postgresql://any@127.0.0.1:" + server.getLocalPort() + "/db?sslmode=require")
              .read("SELECT 1");
      try (Socket client = server.accept()) {
        assertThat(client.getInputStream().readNBytes(8)).hasSize(8);
        client.getOutputStream().write('S');
        assertThat(client.getInputStream().read()).isNotNegative();
        client.shutdownOutput();

        assertThatThrownBy(() -> result(read)).hasMessageContaining("`sslrootcert`");
      }
    }
  }

  @Test
  void verifyingWithJavasTrustStoreGetsAsFarAsTheServer() {
    assertThatThrownBy(() -> text(open("?sslmode=verify-full"), "1"))
        .hasMessageContaining("does not handle SSL");
  }
}
