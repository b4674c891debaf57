package dev.stepgate.store.sql;

import dev.stepgate.store.UnusableStore;
import dev.stepgate.transport.PemFile;
import io.vertx.core.net.ClientSSLOptions;
import io.vertx.core.net.PemKeyCertOptions;
import io.vertx.core.net.PemTrustOptions;
import io.vertx.core.net.TrustOptions;
import io.vertx.pgclient.PgConnectOptions;
import io.vertx.pgclient.SslMode;
import java.nio.file.Path;
import java.security.GeneralSecurityException;
import java.security.KeyStore;
import java.time.Duration;
import java.util.HashMap;
import java.util.Map;
import javax.net.ssl.TrustManagerFactory;
import org.jspecify.annotations.Nullable;

/** A database URL, with the parameters that libpq acts on itself and a server would refuse. */
record PostgresUrl(PgConnectOptions options, Duration connectTimeout) {
  static final Duration CONNECT_TIMEOUT = Duration.ofSeconds(5);

  /** It blocks, to read the files that the URL names. */
  static PostgresUrl read(String url) {
    if (url.matches(
        "(?i).*[?&]sslmode=(?!(disable|allow|prefer|require|verify-ca|verify-full)(&|$)).*")) {
      throw badParameter(
          "sslmode", "must be disable, allow, prefer, require, verify-ca or verify-full");
    }
    PgConnectOptions options;
    try {
      options = PgConnectOptions.fromUri(url);
    } catch (IllegalArgumentException malformed) {
      // Do not pass the exception on: its message contains the password.
      throw new UnusableStore(
          "storageConfig.databaseUrl must look like postgresql://user:password@host:port/database, with special characters percent-encoded");
    }
    Map<String, String> startup = new HashMap<>(options.getProperties());
    String roots = startup.remove("sslrootcert");
    Duration connectTimeout = connectTimeout(startup.remove("connect_timeout"));
    String cert = startup.remove("sslcert");
    String key = startup.remove("sslkey");
    // The client sends this by default, and PgBouncer rejects it. We store no floats, so drop it.
    startup.remove("extra_float_digits");
    startup.put("application_name", "stepgate");
    if (!url.matches("(?i).*[?&]sslmode=.*")) {
      options.setSslMode("system".equals(roots) ? SslMode.VERIFY_FULL : SslMode.PREFER);
    }
    if (options.getSslMode() != SslMode.DISABLE) {
      options.setSslOptions(
          tls(options.getSslMode(), roots).setKeyCertOptions(identity(cert, key)));
    }
    options.setProperties(startup);
    return new PostgresUrl(
        options.setCachePreparedStatements(true).setPreparedStatementCacheSqlLimit(8192),
        connectTimeout);
  }

  private static Duration connectTimeout(@Nullable String seconds) {
    if (seconds == null) {
      return CONNECT_TIMEOUT;
    } else if (!seconds.matches("-?\\d{1,6}")) {
      throw badParameter("connect_timeout", "must be a whole number of seconds");
    }
    int given = Integer.parseInt(seconds);
    // To libpq zero means no limit, but nothing here waits for ever.
    return given > 0 ? Duration.ofSeconds(given) : PostgresDatabase.TIMEOUT;
  }

  private static ClientSSLOptions tls(SslMode mode, @Nullable String roots) {
    ClientSSLOptions tls =
        new ClientSSLOptions()
            .setHostnameVerificationAlgorithm(mode == SslMode.VERIFY_FULL ? "HTTPS" : "");
    boolean verifies =
        mode == SslMode.VERIFY_CA
            || mode == SslMode.VERIFY_FULL
            || (mode == SslMode.REQUIRE && roots != null);
    return verifies ? tls.setTrustOptions(trust(roots)) : tls.setTrustAll(true);
  }

  private static TrustOptions trust(@Nullable String roots) {
    if (roots != null && !roots.equals("system")) {
      return new PemTrustOptions().addCertPath(pem("sslrootcert", roots, PemFile.CERTIFICATE));
    }
    // The client needs explicit trust options to verify, so pass it Java's default trust store.
    try {
      TrustManagerFactory factory =
          TrustManagerFactory.getInstance(TrustManagerFactory.getDefaultAlgorithm());
      factory.init((KeyStore) null);
      return TrustOptions.wrap(factory);
    } catch (GeneralSecurityException e) {
      throw new UnusableStore("Java's trust store cannot be read: " + e.getMessage());
    }
  }

  private static @Nullable PemKeyCertOptions identity(@Nullable String cert, @Nullable String key) {
    if (cert == null && key == null) {
      return null;
    } else if (cert == null || key == null) {
      throw badParameter("sslcert", "goes together with `sslkey`");
    }
    return new PemKeyCertOptions()
        .setCertPath(pem("sslcert", cert, PemFile.CERTIFICATE))
        .setKeyPath(pem("sslkey", key, PemFile.PRIVATE_KEY));
  }

  /** Checks a PEM file first. With an invalid one the client would hang without an error. */
  private static String pem(String parameter, String file, PemFile kind) {
    try {
      return kind.check(Path.of(file)).toString();
    } catch (IllegalArgumentException e) {
      throw badParameter(parameter, "cannot be used: " + e.getMessage());
    }
  }

  private static UnusableStore badParameter(String name, String predicate) {
    return new UnusableStore("`" + name + "` in storageConfig.databaseUrl " + predicate);
  }
}
