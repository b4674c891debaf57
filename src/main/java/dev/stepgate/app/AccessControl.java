package dev.stepgate.app;

import static java.util.Objects.requireNonNull;
import static java.util.Objects.requireNonNullElse;

import dev.stepgate.async.EventLoops;
import dev.stepgate.async.Timers;
import dev.stepgate.component.BlobApiSettings;
import dev.stepgate.config.Config;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.quota.Teams;
import dev.stepgate.server.auth.Access;
import dev.stepgate.server.auth.AuthSettings;
import dev.stepgate.server.auth.Authenticator;
import dev.stepgate.server.auth.BlobToken;
import dev.stepgate.server.auth.BrowserGuard;
import dev.stepgate.server.auth.IssuerKeys;
import dev.stepgate.store.Store;
import dev.stepgate.transport.outbound.HttpUrl;
import dev.stepgate.transport.outbound.OutboundClient;
import dev.stepgate.worker.Capabilities;
import io.micrometer.core.instrument.MeterRegistry;
import io.vertx.core.Future;
import io.vertx.core.Vertx;
import java.net.InetAddress;
import java.net.UnknownHostException;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/** Holds the current access rules, and the blob URL (with its token) that workers are given. */
final class AccessControl {
  private final Vertx vertx;
  private final OutboundClient client;
  private final Timers timers;
  private final Config atStart;
  private final Store store;
  private final Capabilities capabilities;
  private final MeterRegistry registry;
  private final Teams teams;
  private @Nullable IssuerKeys keys;
  private volatile @Nullable Access access;

  AccessControl(
      Vertx vertx,
      OutboundClient client,
      Timers timers,
      Config atStart,
      Store store,
      Capabilities capabilities,
      MeterRegistry registry,
      Teams teams) {
    this.teams = teams;
    this.registry = registry;
    this.vertx = vertx;
    this.client = client;
    this.timers = timers;
    this.atStart = atStart;
    this.store = store;
    this.capabilities = capabilities;
  }

  /** Fails if the host is not a loopback address and the config has no {@code auth}. */
  static Future<?> requireSafe(Vertx vertx, String host, AuthSettings auth) {
    return vertx.executeBlocking(
        () -> {
          if (auth instanceof AuthSettings.Unset && !isLoopback(host)) {
            throw new IllegalArgumentException(
                "refusing to listen on "
                    + host
                    + " without authentication: set `auth.tokens` or `auth.jwt` in the config, or, behind a mesh that authenticates callers, `auth: none` (--no-auth)");
          }
          return null;
        });
  }

  private static boolean isLoopback(String host) {
    try {
      return InetAddress.getByName(host).isLoopbackAddress();
    } catch (UnknownHostException e) {
      throw new IllegalArgumentException("cannot listen on " + host + ": there is no such host", e);
    }
  }

  Future<Void> use(Config config) {
    List<String> hosts = new ArrayList<>(config.server().allowedHosts());
    hosts.add(HttpUrl.parse(blobApiUrl(0)).host());
    BrowserGuard browsers =
        new BrowserGuard(config.server().allowedOrigins(), hosts, config.auth());
    return EventLoops.here(blobToken(config.auth()))
        .map(
            token -> {
              teams.use(
                  config.auth() instanceof AuthSettings.Required required
                      ? required.teams()
                      : Map.of());
              access =
                  new Access(
                      browsers,
                      new Authenticator(
                          config.auth(),
                          keysFor(config.auth()),
                          timers,
                          config.mcp() == null ? null : config.mcp().url(),
                          teams),
                      token.map(BlobToken::new).orElse(null));
              return null;
            });
  }

  /** A reload keeps the keys that it has from the same source, which may be down just now. */
  private @Nullable IssuerKeys keysFor(AuthSettings auth) {
    AuthSettings.KeySource source =
        auth instanceof AuthSettings.Required required && required.jwt() != null
            ? required.jwt().keys()
            : null;
    if (keys != null && !keys.source().equals(source)) {
      keys.close();
      keys = null;
    }
    if (source != null) {
      keys = keys != null ? keys : new IssuerKeys(source, vertx, client, timers, registry);
      keys.refresh();
    }
    return keys;
  }

  private Future<Optional<String>> blobToken(AuthSettings auth) {
    if (!(auth instanceof AuthSettings.Required required)) {
      return Future.succeededFuture(Optional.empty());
    }
    return required.blobToken() != null
        ? Future.succeededFuture(Optional.of(required.blobToken()))
        : store.setting("blobToken", BlobToken.generate()).map(Optional::of);
  }

  /** Sets what workers are told about blobs. */
  void announce(int port) {
    BlobApiSettings blobApi = atStart.blobApi();
    BlobToken token = access().blobToken();
    String url = token == null ? blobApiUrl(port) : token.appendedTo(blobApiUrl(port));
    capabilities.offer(
        blobApi.enabled() || blobApi.url() != null ? url : null, atStart.blobThreshold());
  }

  private String blobApiUrl(int port) {
    return requireNonNullElse(
        atStart.blobApi().url(), atStart.server().localUrl(port) + "/api/v1/blobs");
  }

  Access access() {
    return requireNonNull(access);
  }

  RpcError redact(RpcError error) {
    BlobToken token = access().blobToken();
    return token == null ? error : token.redact(error);
  }
}
