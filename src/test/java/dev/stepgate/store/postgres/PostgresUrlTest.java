package dev.stepgate.store.postgres;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.vertx.core.net.ClientSSLOptions;
import io.vertx.core.net.NetClientOptions;
import io.vertx.core.net.PemKeyCertOptions;
import io.vertx.core.net.PemTrustOptions;
import io.vertx.pgclient.PgConnectOptions;
import io.vertx.pgclient.SslMode;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.PosixFilePermissions;
import java.util.HashMap;
import java.util.Map;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** How URLs, variables and files are read. Nothing here connects. */
class PostgresUrlTest {
  private static final String URL = "postgresql://me@db/runs";

  @TempDir Path home;

  /** Each variable is written {@code NAME=value}. */
  private PostgresUrl read(String url, String... variables) {
    Map<String, String> environment =
        new HashMap<>(Map.of("HOME", home.toString(), "PGSYSCONFDIR", home + "/etc"));
    for (String variable : variables) {
      String[] pair = variable.split("=", 2);
      environment.put(pair[0], pair[1]);
    }
    return new PostgresUrl(url, environment);
  }

  private PgConnectOptions options(String url, String... variables) {
    PostgresUrl read = read(url, variables);
    return read.optionsFor(read.hosts().get(0));
  }

  private Path write(String name, String text) throws IOException {
    Path file = home.resolve(name);
    Files.createDirectories(file.getParent());
    return Files.writeString(file, text);
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      textBlock =
          """
          postgres://a:1,b,[::1]:3/runs             | X=            | a:1,b:5432,[::1]:3/runs
          postgresql:///runs?host=a,b&port=7        | X=            | a:7,b:7/runs
          postgresql://a/one?host=b&dbname=two      | X=            | b:5432/two
          postgresql://%2Frun%2Fpg:6/runs           | X=            | /run/pg:6/runs
          postgresql:///runs?host=/run/pg           | X=            | /run/pg:5432/runs
          postgresql://me@my_db                     | X=            | my_db:5432/me
          postgresql://a/a+b%20c%C3%B6              | X=            | a:5432/a+b cö
          postgresql:///runs                        | PGHOST=a,b    | a:5432,b:5432/runs
          postgresql://a/runs                       | PGHOST=b      | a:5432/runs
          postgresql://a/runs                       | PGPORT=7      | a:7/runs
          postgresql://a                            | PGDATABASE=d  | a:5432/d
          postgresql://a                            | PGUSER=u      | a:5432/u
          postgresql:///runs?hostaddr=127.0.0.1     | X=            | 127.0.0.1:5432/runs
          """)
  void hostsAndDatabase(String url, String variable, String expected) {
    assertThat(read(url, variable)).hasToString(expected);
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      textBlock =
          """
          postgresql://me:a+b$c:d=%40@db/runs       | a+b$c:d=@
          postgresql://me@db/runs?password=a+b%26   | a+b&
          postgresql://me:@db/runs                  | variable
          postgresql://me@db/runs                   | variable
          """)
  void passwords(String url, String expected) {
    assertThat(options(url, "PGPASSWORD=variable").getPassword()).isEqualTo(expected);
  }

  @ParameterizedTest
  @CsvSource({
    "'', X=, PREFER",
    "?sslmode=disable, PGSSLMODE=require, DISABLE",
    "'', PGSSLMODE=require, REQUIRE",
    "'', PGREQUIRESSL=1, REQUIRE",
    "?ssl=true, X=, REQUIRE",
    "?sslrootcert=system, X=, VERIFY_FULL",
    "?sslmode=verify-ca, X=, VERIFY_CA"
  })
  void modesOfTls(String query, String variable, SslMode expected) {
    assertThat(options(URL + query, variable).getSslMode()).isEqualTo(expected);
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      textBlock =
          """
          postgresql://me:secret@x@db/runs               | X=                  | percent-encoded
          postgresql://me:secret/x@db/runs               | X=                  | percent-encoded
          postgresql://me:secret%zz@db/runs              | X=                  | percent-encoded
          postgresql://me%00x@db/runs                    | X=                  | percent-encoded
          postgresql://db/runs?sslmode                   | X=                  | must look like
          postgresql://db:70000/runs                     | X=                  | `port` in storageConfig.databaseUrl
          postgresql://a,b/runs?port=1,2,3               | X=                  | one for each host
          postgresql://db/runs?hostaddr=name             | X=                  | must be an IP address
          postgresql://db/runs?connect_timeout=soon      | X=                  | `connect_timeout`
          postgresql://db/runs?sslmode=required          | X=                  | `sslmode`
          postgresql://db/runs                           | PGSSLMODE=on        | PGSSLMODE must be one of
          postgresql://db/runs?target_session_attrs=standby | X=               | because Stepgate writes
          postgresql://db/runs?gssencmode=require        | X=                  | `gssencmode`
          postgresql://db/runs                           | PGREQUIREPEER=pg    | PGREQUIREPEER is not supported
          postgresql://db/runs                           | PGSERVICE=none      | no service file defines
          """)
  void errorsNameThePlaceAndNeverThePassword(String url, String variable, String expected) {
    assertThatThrownBy(() -> read(url, variable))
        .hasMessageContaining(expected)
        .hasMessageNotContaining("secret");
  }

  @Test
  void theServerGetsItsOwnSettingsAndNoneOfLibpqsOrWhatPgBouncerRefuses() {
    String query =
        "?target_session_attrs=read-write&keepalives=1&gssencmode=disable&sslcompression=0&search_path=a,+b";

    assertThat(options(URL + query, "PGOPTIONS=-c geqo=off", "PGAPPNAME=mine").getProperties())
        .isEqualTo(
            Map.of(
                "search_path", "a, b",
                "options", "-c geqo=off",
                "application_name", "mine",
                "client_encoding", "utf8"));
    assertThat(options(URL).getProperties())
        .isEqualTo(Map.of("application_name", "stepgate", "client_encoding", "utf8"));
  }

  @Test
  void socketsGetTheirTimeouts() {
    NetClientOptions sockets =
        read(URL + "?keepalives_idle=7&tcp_user_timeout=8000", "PGCONNECT_TIMEOUT=9").sockets();

    assertThat(sockets.isTcpKeepAlive()).isTrue();
    assertThat(sockets.getTcpKeepAliveIdleSeconds()).isEqualTo(7);
    assertThat(sockets.getTcpUserTimeout()).isEqualTo(8000);
    assertThat(sockets.getConnectTimeout()).isEqualTo(9000);
  }

  @Test
  void aServiceRanksBetweenTheUrlAndTheEnvironment() throws IOException {
    write(
        ".pg_service.conf", "[other]\nuser=no\n[s]\n# ours\nhost=filed\nport=1\n[next]\ndbname=no");
    write("etc/pg_service.conf", "[s]\nhost=no\n[shared]\nhost=all\n[bad]\nhots=x");

    assertThat(read("postgresql://:2?service=s", "PGHOST=no", "PGDATABASE=d"))
        .hasToString("filed:2/d");
    assertThat(read("postgresql:///d", "PGSERVICE=shared")).hasToString("all:5432/d");
    assertThatThrownBy(() -> read("postgresql://?service=bad"))
        .hasMessageContaining("pg_service.conf:6");
  }

  @Test
  void thePasswordFileIsReadForEachHostAndEachConnectionIfItIsPrivate() throws IOException {
    Path file =
        write(".pgpass", "#a:*:*:*:no\na:1:*:*:no\na:5432:runs:me:x\\:y\\\\\n*:*:*:*:any\n");
    Files.setPosixFilePermissions(file, PosixFilePermissions.fromString("rw-------"));
    PostgresUrl url = read("postgresql://me@a,b/runs");

    assertThat(url.hosts().stream().map(host -> url.optionsFor(host).getPassword()))
        .containsExactly("x:y\\", "any");
    assertThat(options(URL, "PGPASSWORD=given").getPassword()).isEqualTo("given");
    Files.writeString(file, "*:*:*:*:renewed");
    assertThat(url.optionsFor(url.hosts().get(0)).getPassword()).isEqualTo("renewed");
    Files.setPosixFilePermissions(file, PosixFilePermissions.fromString("rw-r-----"));
    assertThat(options(URL).getPassword()).isEmpty();
  }

  @Test
  void aFileOfRootsMakesRequireCheckTheChain() throws IOException {
    String verifying = URL + "?sslmode=require&sslrootcert=" + home.resolve("roots.pem");
    assertThat(options(URL + "?sslmode=require").getSslOptions().isTrustAll()).isTrue();
    assertThatThrownBy(() -> read(verifying)).hasMessageContaining("roots.pem");
    write("roots.pem", "");
    assertThatThrownBy(() -> read(verifying))
        .hasMessageContaining("roots.pem holds no certificate");
    Path named = write("roots.pem", "-----BEGIN CERTIFICATE-----");
    Path usual = write(".postgresql/root.crt", "-----BEGIN CERTIFICATE-----");
    Path revoked = write(".postgresql/root.crl", "");

    Map.of(verifying, named, URL + "?sslmode=require", usual)
        .forEach(
            (url, roots) -> {
              ClientSSLOptions tls = options(url).getSslOptions();
              assertThat(tls.isTrustAll()).isFalse();
              assertThat(((PemTrustOptions) tls.getTrustOptions()).getCertPaths())
                  .containsExactly(roots.toString());
              assertThat(tls.getCrlPaths()).containsExactly(revoked.toString());
            });
  }

  @Test
  void aClientCertificateAndTheVersionsOfTlsAreUsed() throws IOException {
    Path cert = write("c.pem", "-----BEGIN CERTIFICATE-----");
    Path key = write("c.key", "-----BEGIN EC PRIVATE KEY-----");

    ClientSSLOptions tls =
        options(URL + "?sslcert=" + cert, "PGSSLKEY=" + key, "PGSSLMINPROTOCOLVERSION=TLSv1.3")
            .getSslOptions();

    assertThat(((PemKeyCertOptions) tls.getKeyCertOptions()).getKeyPath())
        .isEqualTo(key.toString());
    assertThat(tls.getEnabledSecureTransportProtocols()).containsExactly("TLSv1.3");
    assertThatThrownBy(() -> read(URL + "?sslcert=" + cert)).hasMessageContaining("`sslkey`");
  }
}
