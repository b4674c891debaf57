package dev.stepgate.store.postgres;

import dev.stepgate.store.UnusableStore;
import dev.stepgate.transport.PemFile;
import io.vertx.core.net.ClientSSLOptions;
import io.vertx.core.net.PemKeyCertOptions;
import io.vertx.core.net.PemTrustOptions;
import io.vertx.core.net.TrustOptions;
import io.vertx.pgclient.ChannelBinding;
import io.vertx.pgclient.PgConnectOptions;
import io.vertx.pgclient.SslMode;
import io.vertx.pgclient.SslNegotiation;
import java.io.IOException;
import java.nio.file.DirectoryStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.GeneralSecurityException;
import java.security.KeyStore;
import java.util.ArrayList;
import java.util.List;
import java.util.Set;
import javax.net.ssl.TrustManagerFactory;
import org.jspecify.annotations.Nullable;

/** Turns libpq's TLS parameters into the client's options. It blocks, to check their files. */
record TlsParameters(Parameters parameters) {
  private static final List<String> VERSIONS = List.of("TLSv1", "TLSv1.1", "TLSv1.2", "TLSv1.3");

  void applyTo(PgConnectOptions options) {
    SslMode mode = mode();
    options
        .setSslMode(mode)
        .setSslNegotiation(
            SslNegotiation.of(parameters.oneOf("sslnegotiation", "postgres", "direct")))
        .setChannelBinding(
            ChannelBinding.of(parameters.oneOf("channel_binding", "prefer", "disable", "require")));
    if (mode == SslMode.DISABLE) {
      return;
    }
    ClientSSLOptions tls =
        new ClientSSLOptions()
            .setHostnameVerificationAlgorithm(mode == SslMode.VERIFY_FULL ? "HTTPS" : "")
            .setEnabledSecureTransportProtocols(versions())
            .setKeyCertOptions(identity());
    Path roots = parameters.file("sslrootcert", ".postgresql/root.crt");
    if (mode == SslMode.VERIFY_CA
        || mode == SslMode.VERIFY_FULL
        || (mode == SslMode.REQUIRE && roots != null)) {
      tls.setTrustOptions(trust(roots));
      revocationLists().forEach(list -> tls.addCrlPath(list.toString()));
    } else {
      tls.setTrustAll(true);
    }
    options.setSslOptions(tls);
  }

  private SslMode mode() {
    String given =
        parameters.oneOf(
            "sslmode", "prefer", "disable", "allow", "require", "verify-ca", "verify-full");
    if (parameters.get("sslmode") != null) {
      return SslMode.of(given);
    } else if (usesSystemRoots()) {
      return SslMode.VERIFY_FULL;
    }
    return parameters.number("requiressl", 0) == 1 ? SslMode.REQUIRE : SslMode.PREFER;
  }

  private boolean usesSystemRoots() {
    return "system".equals(parameters.get("sslrootcert"));
  }

  private Set<String> versions() {
    int oldest = version("ssl_min_protocol_version", "TLSv1.2");
    int newest = version("ssl_max_protocol_version", "TLSv1.3");
    if (newest < oldest) {
      throw parameters.error("ssl_max_protocol_version", "is below the minimum version");
    }
    return Set.copyOf(VERSIONS.subList(oldest, newest + 1));
  }

  private int version(String keyword, String ifAbsent) {
    return VERSIONS.indexOf(
        parameters.get(keyword) == null
            ? ifAbsent
            : parameters.oneOf(keyword, VERSIONS.toArray(String[]::new)));
  }

  private TrustOptions trust(@Nullable Path roots) {
    if (roots != null && !usesSystemRoots()) {
      return new PemTrustOptions().addCertPath(pem("sslrootcert", roots, PemFile.CERTIFICATE));
    }
    // The client refuses to verify without trust options, so Java's own must be spelled out.
    try {
      TrustManagerFactory factory =
          TrustManagerFactory.getInstance(TrustManagerFactory.getDefaultAlgorithm());
      factory.init((KeyStore) null);
      return TrustOptions.wrap(factory);
    } catch (GeneralSecurityException e) {
      throw new UnusableStore("Java's trust store cannot be read: " + e.getMessage());
    }
  }

  private List<Path> revocationLists() {
    List<Path> lists = new ArrayList<>();
    Path file = parameters.file("sslcrl", ".postgresql/root.crl");
    if (file != null && Files.exists(file)) {
      lists.add(file);
    }
    String folder = parameters.get("sslcrldir");
    if (folder != null) {
      // `openssl rehash` gives them these names.
      try (DirectoryStream<Path> found = Files.newDirectoryStream(Path.of(folder), "*.r[0-9]*")) {
        found.forEach(lists::add);
      } catch (IOException e) {
        throw parameters.error("sslcrldir", "is no folder that can be read");
      }
    }
    return lists;
  }

  private @Nullable PemKeyCertOptions identity() {
    Path cert = parameters.file("sslcert", ".postgresql/postgresql.crt");
    Path key = parameters.file("sslkey", ".postgresql/postgresql.key");
    if (parameters.oneOf("sslcertmode", "allow", "disable").equals("disable")
        || (cert == null && parameters.get("sslkey") == null)) {
      return null;
    } else if (cert == null) {
      throw parameters.error("sslkey", "goes together with `sslcert`");
    } else if (key == null) {
      throw parameters.error("sslcert", "goes together with `sslkey`");
    }
    return new PemKeyCertOptions()
        .setCertPath(pem("sslcert", cert, PemFile.CERTIFICATE))
        .setKeyPath(pem("sslkey", key, PemFile.PRIVATE_KEY));
  }

  /** Given any other file, the client never finishes connecting and does not say why. */
  private String pem(String keyword, Path file, PemFile kind) {
    try {
      return kind.check(file).toString();
    } catch (IllegalArgumentException e) {
      throw parameters.error(keyword, "cannot be used: " + e.getMessage());
    }
  }
}
