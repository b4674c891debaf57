package dev.stepgate.transport;

import dev.stepgate.async.Offload;
import dev.stepgate.protocol.RpcError;
import io.vertx.core.Future;
import io.vertx.core.buffer.Buffer;
import io.vertx.core.http.ClientAuth;
import io.vertx.core.net.ClientSSLOptions;
import io.vertx.core.net.PemKeyCertOptions;
import io.vertx.core.net.PemTrustOptions;
import io.vertx.core.net.ServerSSLOptions;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Objects;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Reads the files of a {@link Tls} as they are now, so that a renewed certificate is used without a
 * restart. While they are unusable, as between the writes of a certificate and its key, it gives
 * what they last held.
 */
public final class TlsFiles {
  private static final Logger LOG = LoggerFactory.getLogger(TlsFiles.class);

  /** What the files hold. Vert.x makes one TLS context for all options that are equal. */
  public record Content(@Nullable Buffer cert, @Nullable Buffer key, @Nullable Buffer ca) {
    public ClientSSLOptions forClient() {
      return new ClientSSLOptions()
          .setHostnameVerificationAlgorithm("HTTPS")
          .setKeyCertOptions(identity())
          .setTrustOptions(trust());
    }

    public ServerSSLOptions forServer() {
      return new ServerSSLOptions()
          .setUseAlpn(true)
          .setKeyCertOptions(identity())
          .setTrustOptions(trust())
          .setClientAuth(ca == null ? ClientAuth.NONE : ClientAuth.REQUIRED);
    }

    private @Nullable PemKeyCertOptions identity() {
      return cert == null || key == null
          ? null
          : new PemKeyCertOptions().setCertValue(cert).setKeyValue(key);
    }

    public @Nullable PemTrustOptions trust() {
      return ca == null ? null : new PemTrustOptions().addCertValue(ca);
    }

    @Override
    public String toString() {
      return "TlsFiles.Content";
    }
  }

  private final Tls files;

  private @Nullable Content lastGood;
  private @Nullable String lastProblem;

  public TlsFiles(Tls files) {
    this.files = files;
  }

  /** Call it on an event loop. It fails only if the files have never been usable. */
  public Future<Content> read() {
    return Stream.of(files.cert(), files.key(), files.ca()).allMatch(Objects::isNull)
        ? Future.succeededFuture(new Content(null, null, null))
        : Offload.always(this::readOrKeep);
  }

  private synchronized Content readOrKeep() throws IOException {
    try {
      Content now = new Content(bytes(files.cert()), bytes(files.key()), bytes(files.ca()));
      if (!now.equals(lastGood)) {
        check(now);
        if (lastGood != null) {
          LOG.info("new connections use the renewed {}", files);
        }
      }
      lastGood = now;
      lastProblem = null;
      return now;
    } catch (IOException | RuntimeException e) {
      if (lastGood == null) {
        throw e;
      }
      String problem = RpcError.describe(e);
      if (!problem.equals(lastProblem)) {
        LOG.warn("{} cannot be used, so the old certificates stay: {}", files, problem);
      }
      lastProblem = problem;
      return lastGood;
    }
  }

  private void check(Content content) {
    if (content.cert() != null && content.key() != null) {
      PemFile.checkPair(content.cert(), content.key());
    }
    if (content.ca() != null) {
      PemFile.checkCertificates(content.ca());
    }
  }

  private static @Nullable Buffer bytes(@Nullable Path file) throws IOException {
    return file == null ? null : Buffer.buffer(Files.readAllBytes(file));
  }
}
