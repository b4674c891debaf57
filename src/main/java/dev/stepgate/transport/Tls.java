package dev.stepgate.transport;

import io.vertx.core.http.ClientAuth;
import io.vertx.core.http.HttpServerOptions;
import io.vertx.core.net.ClientSSLOptions;
import io.vertx.core.net.PemKeyCertOptions;
import io.vertx.core.net.PemTrustOptions;
import java.nio.file.Path;
import org.jspecify.annotations.Nullable;

/**
 * PEM files for one side of a TLS connection.
 *
 * @param ca whom to trust: for a server, the issuer that clients' certificates must have
 */
public record Tls(@Nullable Path cert, @Nullable Path key, @Nullable Path ca) {
  public ClientSSLOptions forClient() {
    return new ClientSSLOptions()
        .setHostnameVerificationAlgorithm("HTTPS")
        .setKeyCertOptions(identity())
        .setTrustOptions(trust());
  }

  public void applyTo(HttpServerOptions server) {
    server.setSsl(true).setUseAlpn(true).setKeyCertOptions(identity());
    if (ca != null) {
      server.setTrustOptions(trust()).setClientAuth(ClientAuth.REQUIRED);
    }
  }

  private @Nullable PemKeyCertOptions identity() {
    return cert == null || key == null
        ? null
        : new PemKeyCertOptions().setCertPath(cert.toString()).setKeyPath(key.toString());
  }

  private @Nullable PemTrustOptions trust() {
    return ca == null ? null : new PemTrustOptions().addCertPath(ca.toString());
  }
}
