package dev.stepgate.store.sql;

import static dev.stepgate.testing.Await.result;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.stepgate.store.StoreHealth;
import dev.stepgate.store.postgres.PostgresUrl;
import dev.stepgate.store.postgres.PrimaryPool;
import dev.stepgate.testing.Await;
import dev.stepgate.testing.CuttableRelay;
import dev.stepgate.testing.ManualTimers;
import dev.stepgate.testing.Postgres;
import dev.stepgate.testing.WireWorker;
import io.vertx.core.Future;
import io.vertx.core.Promise;
import io.vertx.core.Vertx;
import io.vertx.junit5.VertxExtension;
import java.io.IOException;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.net.Socket;
import java.net.URI;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.ExtendWith;

@ExtendWith(VertxExtension.class)
class PostgresDatabaseTest {
  private final Vertx vertx;
  private final ManualTimers timers = new ManualTimers();
  private final StoreHealth health = new StoreHealth(StoreHealth.Part.DATABASE, timers);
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
        new PrimaryPool(
            vertx,
            (delay, action) -> timers.after(delay, action)::cancel,
            new PrimaryPool.Settings(
                new PostgresUrl(address, Map.of()), 1, Duration.ofSeconds(77))),
        health);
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

    timers.advance(PrimaryPool.TIMEOUT);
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

    timers.advance(PrimaryPool.TIMEOUT);

    assertThatThrownBy(() -> result(stuck)).hasMessageContaining("no answer within 30 s");
    assertThat(text(database, "pg_backend_pid()")).isNotEqualTo(first);
  }

  @Test
  void theDatabasesDefaultsGiveWayToOursWhichAreNotStartUpParameters() {
    for (String setting :
        List.of(
            "default_transaction_isolation = serializable",
            "synchronous_commit = off",
            "lock_timeout = 1",
            "idle_session_timeout = 9000")) {
      Postgres.execute(url, "ALTER DATABASE " + Postgres.nameOf(url) + " SET " + setting);
    }
    Database database = open("?connect_timeout=9&sslrootcert=unused.pem");

    assertThat(
            text(
                    database,
                    "SELECT string_agg(name || '=' || setting, ',') FROM pg_settings WHERE source = 'session'")
                .split(",", -1))
        .contains(
            "client_min_messages=warning",
            "default_transaction_isolation=read committed",
            "idle_in_transaction_session_timeout=77000",
            "statement_timeout=30000",
            "synchronous_commit=on",
            "lock_timeout=0",
            "idle_session_timeout=0");
    assertThat(text(database, "current_setting('application_name')")).isEqualTo("stepgate");
    assertThat(text(open("?synchronous_commit=off"), "current_setting('synchronous_commit')"))
        .isEqualTo("off");
  }

  @Test
  void aFullDiskCountsAsFailingForAWhileThoughSmallWritesSucceed() {
    Database database = open("");
    Runnable smallWrite =
        () -> result(database.write(transaction -> transaction.query("SELECT 1")));
    smallWrite.run();
    assertThatThrownBy(() -> result(database.read("DO $$ BEGIN RAISE disk_full; END $$")))
        .hasMessageContaining("full or unreachable");

    smallWrite.run();
    assertThat(health.isFailing()).isTrue();
    timers.advance(StoreHealth.FULL_FOR);
    smallWrite.run();
    assertThat(health.isFailing()).isFalse();
  }

  @Test
  void aParameterDoesNotCostALatin1DatabaseItsEncoding() {
    String name = Postgres.nameOf(url) + "_latin1";
    Postgres.execute(url, "CREATE DATABASE " + name + " TEMPLATE template0 ENCODING 'LATIN1'");

    assertThat(
            text(
                open("_latin1?search_path=public&client_encoding=auto"), "'K' || chr(246) || 'ln'"))
        .isEqualTo("Köln");
  }

  @Test
  void hostsThatRefuseOrKeepSilentArePassedOver() throws IOException {
    try (ServerSocket silent = new ServerSocket(0, 1, InetAddress.getLoopbackAddress())) {
      String first =
          "@127.0.0.1:" + WireWorker.freePort() + ",127.0.0.1:" + silent.getLocalPort() + ",";
      Future<?> read =
          openAt(url.replace("@", first) + "?target_session_attrs=read-write").read("SELECT 1");
      try (Socket waiting = silent.accept()) {
        assertThat(waiting.getInputStream().read()).isNotNegative();
        timers.advance(Duration.ofMillis(500));

        result(read);
      }
    }
  }

  @Test
  void anErrorHasTheReasonOfEachHost() {
    Postgres.execute(
        url, "ALTER DATABASE " + Postgres.nameOf(url) + " SET default_transaction_read_only = on");
    int closed = WireWorker.freePort();

    assertThatThrownBy(() -> text(openAt(url.replace("@", "@127.0.0.1:" + closed + ",")), "1"))
        .hasMessageContainingAll(
            closed + ": Connection refused",
            URI.create(url).getPort() + ": the server is read-only");
  }

  @Test
  void aHostThatHangsIsLeftForTheNextWithItsWork() throws IOException {
    try (CuttableRelay line = new CuttableRelay(URI.create(url).getPort())) {
      Database database = openAt(url.replace("@", "@127.0.0.1:" + line.port() + ","));
      assertThat(text(database, "1")).isEqualTo("1");
      line.freeze();
      Future<?> stuck = database.read("SELECT 1");

      // The heartbeat is late after three ticks. The search then gives the first host a head start.
      for (int tick = 0; tick < 3; tick++) {
        timers.advance(timers.awaitAlarm(PrimaryPool.TICK::equals));
      }
      timers.advance(timers.awaitAlarm(Duration.ofMillis(500)::equals));

      assertThatThrownBy(() -> result(stuck)).hasMessageContaining("another has been found");
      assertThat(text(database, "2")).isEqualTo("2");
    }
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
        timers.advance(PrimaryPool.CLOSE_TIMEOUT);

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
