package dev.stepgate.server.auth;

import com.github.benmanes.caffeine.cache.Cache;
import com.github.benmanes.caffeine.cache.Caffeine;
import dev.stepgate.async.Cancellation;
import dev.stepgate.async.EventLoops;
import dev.stepgate.async.Timers;
import dev.stepgate.component.Caller;
import dev.stepgate.json.Json;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.server.http.Refusal;
import dev.stepgate.transport.SigningKeys;
import dev.stepgate.transport.outbound.Bounds;
import dev.stepgate.transport.outbound.OutboundClient;
import dev.stepgate.transport.outbound.OutboundRequest;
import io.vertx.core.Future;
import io.vertx.core.Vertx;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Set;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Checks signed tokens against the issuer's published keys, which it reads again as they rotate.
 */
final class JwtVerifier {
  private static final Logger LOG = LoggerFactory.getLogger(JwtVerifier.class);
  private static final Duration KEYS_LIFE = Duration.ofMinutes(10);

  /**
   * A token that matches no key makes us fetch the keys again, as they may have rotated. Anyone can
   * send such a token, so fetches are at least this far apart.
   */
  private static final Duration REFETCH_PAUSE = Duration.ofSeconds(10);

  private static final long CLOCK_SKEW_SECONDS = 30;
  private static final int MAX_KEYS_BYTES = 1 << 20;

  /** A cached result. It holds only while {@code keys} is the current key set. */
  private record Verified(Json claims, SigningKeys keys) {}

  private final AuthSettings.Jwt settings;
  private final Vertx vertx;
  private final OutboundClient client;
  private final Timers timers;
  private final Cache<String, Verified> byDigest =
      Caffeine.newBuilder().maximumSize(10_000).build();
  private volatile @Nullable SigningKeys keys;
  private @Nullable Future<Void> fetch;
  private volatile long fetchedAt;

  JwtVerifier(AuthSettings.Jwt settings, Vertx vertx, OutboundClient client, Timers timers) {
    this.settings = settings;
    this.vertx = vertx;
    this.client = client;
    this.timers = timers;
  }

  Future<Principal> verify(String token) {
    if (timers.nanos() - fetchedAt > KEYS_LIFE.toNanos()) {
      refresh();
    }
    Json claims = signedClaims(token);
    return (claims != null
            ? Future.succeededFuture(claims)
            : EventLoops.here(refresh()).map(refreshed -> signedClaims(token)))
        .map(this::principal);
  }

  private @Nullable Json signedClaims(String token) {
    SigningKeys current = keys;
    String digest = Authenticator.digest(token);
    Verified verified = byDigest.getIfPresent(digest);
    if (verified != null && verified.keys().equals(current)) {
      return verified.claims();
    }
    Json claims = current == null ? null : current.signedClaims(token);
    if (current != null && claims != null) {
      byDigest.put(digest, new Verified(claims, current));
    }
    return claims;
  }

  private Principal principal(@Nullable Json claims) {
    if (keys == null) {
      throw new Refusal(
          503,
          RpcError.of(
              ErrorCodes.SHED, "noKeys", "the keys of auth.jwt.jwks cannot be read just now"));
    } else if (claims == null) {
      throw Authenticator.unauthenticated("the token is not valid");
    }
    long now = timers.instant().getEpochSecond();
    if (!texts(claims.get("iss")).equals(List.of(settings.issuer()))
        || !texts(claims.get("aud")).contains(settings.audience())) {
      throw Authenticator.unauthenticated("the token is of another issuer or for another audience");
    } else if (seconds(claims.get("exp")) + CLOCK_SKEW_SECONDS < now
        || seconds(claims.get("nbf")) - CLOCK_SKEW_SECONDS > now) {
      throw Authenticator.unauthenticated(
          "the token has expired, has no `exp`, or is not valid yet");
    }
    Set<TokenScope> scopes =
        Stream.of("scope", "scp")
            .flatMap(claim -> texts(claims.get(claim)).stream())
            .flatMap(text -> Stream.of(text.split(" ")))
            .flatMap(name -> TokenScope.named(name).stream())
            .collect(Collectors.toUnmodifiableSet());
    return new Principal(Caller.jwt(String.join(" ", texts(claims.get("sub")))), scopes);
  }

  private static List<String> texts(@Nullable Json claim) {
    return claim == null
        ? List.of()
        : (claim.isArray() ? claim.elements() : List.of(claim))
            .stream().filter(Json::isString).map(Json::asString).toList();
  }

  private static double seconds(@Nullable Json claim) {
    return claim != null && claim.kind() == Json.Kind.NUMBER
        ? Double.parseDouble(claim.toString())
        : 0;
  }

  /** Fetches the keys. If that fails, the old ones stay in use and the future still succeeds. */
  private synchronized Future<Void> refresh() {
    if (fetch == null
        || (fetch.isComplete() && timers.nanos() - fetchedAt >= REFETCH_PAUSE.toNanos())) {
      fetchedAt = timers.nanos();
      fetch =
          read()
              .map(SigningKeys::parse)
              .<Void>map(
                  read -> {
                    keys = read;
                    return null;
                  })
              .otherwise(
                  failure -> {
                    LOG.warn("cannot read auth.jwt.jwks: {}", RpcError.describe(failure));
                    return null;
                  });
    }
    return fetch;
  }

  private Future<byte[]> read() {
    if (settings.jwks().getScheme().equals("file")) {
      return vertx.executeBlocking(() -> Files.readAllBytes(Path.of(settings.jwks())), false);
    }
    return Future.succeededFuture(settings.jwks().toString())
        .map(OutboundRequest::get)
        .compose(
            request ->
                client.send(
                    request,
                    Bounds.of(
                        REFETCH_PAUSE,
                        MAX_KEYS_BYTES,
                        "the limit of a key set",
                        new Cancellation())))
        .compose(
            answer ->
                answer.status() == 200
                    ? Future.succeededFuture(answer.body())
                    : Future.failedFuture("HTTP " + answer.status()));
  }
}
