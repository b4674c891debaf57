package dev.stepgate.cli.remote;

import dev.stepgate.async.Cancellation;
import dev.stepgate.async.EventLoops;
import dev.stepgate.transport.LoopTimers;
import dev.stepgate.transport.outbound.Bounds;
import dev.stepgate.transport.outbound.OutboundClient;
import dev.stepgate.transport.outbound.OutboundRequest;
import dev.stepgate.transport.outbound.OutboundResponse;
import io.vertx.core.Context;
import io.vertx.core.Vertx;
import io.vertx.core.VertxOptions;
import io.vertx.core.file.FileSystemOptions;
import io.vertx.core.net.KeyCertOptions;
import java.io.File;
import java.io.IOException;
import java.security.GeneralSecurityException;
import java.security.KeyStore;
import java.time.Duration;
import java.util.concurrent.ExecutionException;
import javax.net.ssl.KeyManagerFactory;
import org.jspecify.annotations.Nullable;

/** The outbound client for a command, whose thread waits for each answer. */
final class BlockingClient {
  /** Above the longest wait that any command asks of the server. */
  private static final Duration TIMEOUT = Duration.ofHours(24);

  private static final int CONNECT_TIMEOUT_MILLIS = 10_000;
  private static final int MAX_ARRAY_BYTES = Integer.MAX_VALUE - 8;
  private static final String KEY_STORE = "javax.net.ssl.keyStore";

  /** Started by the first request. Its threads do not keep the process alive. */
  private static final Vertx VERTX =
      Vertx.vertx(
          new VertxOptions()
              .setEventLoopPoolSize(1)
              .setUseDaemonThread(true)
              .setFileSystemOptions(
                  new FileSystemOptions()
                      .setClassPathResolvingEnabled(false)
                      .setFileCachingEnabled(false)));

  private final Context loop = VERTX.getOrCreateContext();
  private final OutboundClient client;

  BlockingClient() {
    KeyCertOptions certificate = clientCertificate();
    this.client =
        new OutboundClient(
            VERTX,
            new LoopTimers(VERTX),
            options ->
                options.setConnectTimeout(CONNECT_TIMEOUT_MILLIS).setKeyCertOptions(certificate));
  }

  /** The cause of an {@link ExecutionException} says why no answer came. */
  OutboundResponse send(OutboundRequest request) throws ExecutionException, InterruptedException {
    Bounds bounds = Bounds.of(TIMEOUT, MAX_ARRAY_BYTES, "the largest array", new Cancellation());
    return EventLoops.call(loop, () -> client.send(request, bounds))
        .toCompletionStage()
        .toCompletableFuture()
        .get();
  }

  /** Vert.x obeys the JVM's {@code trustStore} property by itself, but not {@code keyStore}. */
  private static @Nullable KeyCertOptions clientCertificate() {
    String file = System.getProperty(KEY_STORE, "");
    if (file.isEmpty()) {
      return null;
    }
    char[] password = System.getProperty(KEY_STORE + "Password", "").toCharArray();
    try {
      KeyManagerFactory keys =
          KeyManagerFactory.getInstance(KeyManagerFactory.getDefaultAlgorithm());
      keys.init(KeyStore.getInstance(new File(file), password), password);
      return KeyCertOptions.wrap(keys);
    } catch (IOException | GeneralSecurityException | IllegalArgumentException e) {
      throw new IllegalStateException(
          "cannot read " + file + " (-D" + KEY_STORE + "): " + e.getMessage(), e);
    }
  }
}
