package dev.stepgate.server.auth;

import dev.stepgate.async.Cancellation;
import dev.stepgate.async.EventLoops;
import dev.stepgate.async.Offload;
import dev.stepgate.async.Timers;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.telemetry.Gauges;
import dev.stepgate.transport.SigningKeys;
import dev.stepgate.transport.Tls;
import dev.stepgate.transport.TlsFiles;
import dev.stepgate.transport.outbound.Bounds;
import dev.stepgate.transport.outbound.OutboundClient;
import dev.stepgate.transport.outbound.OutboundRequest;
import io.micrometer.core.instrument.Counter;
import io.micrometer.core.instrument.MeterRegistry;
import io.vertx.core.Context;
import io.vertx.core.Future;
import io.vertx.core.Vertx;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Arrays;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * The keys that an issuer publishes, fetched at the start and then on a timer. If a fetch fails the
 * old keys stay in use. Fetches run one after another, on the event loop that made this object.
 */
public final class IssuerKeys {
  private static final Logger LOG = LoggerFactory.getLogger(IssuerKeys.class);

  static final Duration REFRESH_EVERY = Duration.ofMinutes(5);
  static final Duration RETRY_AFTER_FAILURE = Duration.ofSeconds(20);

  /** Anyone can send a token that fits no key, so the fetches for those are this far apart. */
  private static final Duration DEMAND_PAUSE = Duration.ofSeconds(10);

  private static final Duration TIMEOUT = Duration.ofSeconds(9);
  private static final int MAX_BYTES = 1 << 20;

  private final AuthSettings.KeySource source;
  private final Context home;
  private final Timers timers;
  private final TlsFiles trust;
  private final Counter failures;
  private final Gauges gauges;
  private final OutboundClient shared;
  private OutboundClient client;
  private TlsFiles.@Nullable Content trusted;
  private byte[] published = {};
  private volatile @Nullable SigningKeys keys;
  private volatile @Nullable String problem;
  private Future<Void> fetch = Future.succeededFuture();
  private @Nullable Long demandedAt;
  private Timers.@Nullable Alarm next;
  private boolean closed;

  public IssuerKeys(
      AuthSettings.KeySource source,
      Vertx vertx,
      OutboundClient client,
      Timers timers,
      MeterRegistry registry) {
    this.source = source;
    this.home = vertx.getOrCreateContext();
    this.shared = client;
    this.client = client;
    this.timers = timers;
    this.trust = new TlsFiles(new Tls(null, null, source.ca()));
    this.failures =
        Counter.builder("stepgate.signing.keys.fetch.failures")
            .description("Fetches of auth.jwt.jwks that failed")
            .register(registry);
    this.gauges = new Gauges(registry);
    gauges.add(
        "stepgate.signing.keys.reachable",
        "0 if the last fetch of auth.jwt.jwks failed, else 1",
        () -> problem == null ? 1 : 0);
  }

  public AuthSettings.KeySource source() {
    return source;
  }

  /** From any loop. Null until a fetch has succeeded. */
  @Nullable SigningKeys current() {
    return keys;
  }

  /** From any loop: a token fits no key, so the keys may have rotated. It never fails. */
  Future<Void> refreshOnDemand() {
    return EventLoops.call(
        home,
        () -> {
          if (demandedAt == null || timers.nanos() - demandedAt >= DEMAND_PAUSE.toNanos()) {
            demandedAt = timers.nanos();
            refresh();
          }
          return fetch;
        });
  }

  /** Fetches the keys, as soon as any fetch in progress has ended. */
  public void refresh() {
    fetch =
        fetch
            .compose(before -> read())
            .compose(this::use)
            .transform(
                done -> {
                  ended(done.cause());
                  return Future.succeededFuture();
                });
  }

  public void close() {
    closed = true;
    gauges.close();
    cancelNext();
  }

  /** An unchanged set is not parsed again, so its warnings are logged once. */
  private Future<SigningKeys> use(byte[] jwks) {
    return Arrays.equals(jwks, published) && keys != null
        ? Future.succeededFuture(keys)
        : Offload.always(() -> SigningKeys.parse(jwks, timers.instant()))
            .onSuccess(
                parsed -> {
                  published = jwks;
                  keys = parsed;
                });
  }

  private void ended(@Nullable Throwable failure) {
    String before = problem;
    String now = failure == null ? null : RpcError.describe(failure);
    if (now != null) {
      failures.increment();
      if (!now.equals(before)) {
        LOG.warn(
            "cannot read auth.jwt.jwks{}: {}",
            keys == null ? "" : ", so the old keys stay in use",
            now);
      }
    } else if (before != null) {
      LOG.info("auth.jwt.jwks can be read again");
    }
    problem = now;
    cancelNext();
    if (!closed) {
      next = timers.after(now == null ? REFRESH_EVERY : RETRY_AFTER_FAILURE, this::refresh);
    }
  }

  private void cancelNext() {
    if (next != null) {
      next.cancel();
    }
  }

  private Future<byte[]> read() {
    if (source.jwks().getScheme().equals("file")) {
      return Offload.always(() -> Files.readAllBytes(Path.of(source.jwks())));
    }
    return trust
        .read()
        .compose(
            content -> {
              if (content.ca() != null && !content.equals(trusted)) {
                trusted = content;
                client = shared.with(options -> options.setTrustOptions(content.trust()));
              }
              return request();
            })
        .compose(
            request ->
                client.send(
                    request,
                    Bounds.of(TIMEOUT, MAX_BYTES, "the limit of a key set", new Cancellation())))
        .compose(
            answer ->
                answer.status() == 200
                    ? Future.succeededFuture(answer.body())
                    : Future.failedFuture("HTTP " + answer.status()));
  }

  /** The token is read each time, since Kubernetes renews it. */
  private Future<OutboundRequest> request() {
    OutboundRequest request = OutboundRequest.get(source.jwks().toString());
    Path tokenFile = source.tokenFile();
    return tokenFile == null
        ? Future.succeededFuture(request)
        : Offload.always(() -> request.withBearer(Files.readString(tokenFile).strip()));
  }
}
