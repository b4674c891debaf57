package dev.stepgate.server.auth;

import com.github.benmanes.caffeine.cache.Cache;
import com.github.benmanes.caffeine.cache.Caffeine;
import dev.stepgate.async.EventLoops;
import dev.stepgate.async.Timers;
import dev.stepgate.component.Caller;
import dev.stepgate.json.Fields;
import dev.stepgate.json.Json;
import dev.stepgate.json.JsonException;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.server.http.Refusal;
import dev.stepgate.transport.Fetch;
import io.vertx.core.Future;
import io.vertx.core.Vertx;
import io.vertx.core.http.HttpClientAgent;
import io.vertx.core.http.RequestOptions;
import io.vertx.core.json.JsonObject;
import io.vertx.ext.auth.impl.jose.JWK;
import io.vertx.ext.auth.impl.jose.JWT;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.GeneralSecurityException;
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
   * A token that fits no key may have a new one, but strangers must not set off fetches at will.
   */
  private static final Duration REFETCH_PAUSE = Duration.ofSeconds(10);

  private static final long CLOCK_SKEW_SECONDS = 30;
  private static final int MAX_KEYS_BYTES = 1 << 20;

  /** The signed claims, and the keys that vouched for them. */
  private record Verified(Json claims, JWT keys) {}

  private final AuthSettings.Jwt settings;
  private final Vertx vertx;
  private final Timers timers;
  private final Cache<String, Verified> byDigest =
      Caffeine.newBuilder().maximumSize(10_000).build();
  private volatile @Nullable JWT keys;
  private @Nullable Future<Void> fetch;
  private volatile long fetchedAt;

  JwtVerifier(AuthSettings.Jwt settings, Vertx vertx, Timers timers) {
    this.settings = settings;
    this.vertx = vertx;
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
    JWT current = keys;
    String digest = Authenticator.digest(token);
    Verified verified = byDigest.getIfPresent(digest);
    if (verified != null && verified.keys().equals(current)) {
      return verified.claims();
    }
    try {
      if (current == null) {
        return null;
      }
      Json claims = Json.parse(current.decode(token).encode());
      byDigest.put(digest, new Verified(claims, current));
      return claims;
    } catch (GeneralSecurityException | RuntimeException unsigned) {
      return null;
    }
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

  /** Never fails: the keys that are known stay in use. */
  private synchronized Future<Void> refresh() {
    if (fetch == null
        || (fetch.isComplete() && timers.nanos() - fetchedAt >= REFETCH_PAUSE.toNanos())) {
      fetchedAt = timers.nanos();
      fetch =
          read()
              .map(JwtVerifier::parse)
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
    HttpClientAgent client = vertx.createHttpClient();
    return timers
        .within(
            REFETCH_PAUSE,
            abort ->
                Fetch.send(
                    client,
                    new RequestOptions().setAbsoluteURI(settings.jwks().toString()),
                    null,
                    MAX_KEYS_BYTES,
                    abort))
        .compose(
            answer ->
                answer.status() == 200
                    ? Future.succeededFuture(answer.body())
                    : Future.failedFuture("HTTP " + answer.status()))
        .eventually(client::close);
  }

  private static JWT parse(byte[] jwks) {
    JWT parsed = new JWT();
    for (Json key :
        Fields.of(Json.parse(jwks, Json.DEFAULT_MAX_DEPTH), "the key set").list("keys")) {
      try {
        parsed.addJWK(new JWK(new JsonObject(key.toString())));
      } catch (RuntimeException unsupported) {
        LOG.debug("a key of auth.jwt.jwks is left out: {}", RpcError.describe(unsupported));
      }
    }
    // Without any key the library would accept unsigned tokens.
    if (parsed.isUnsecure()) {
      throw new JsonException("it holds no usable signing key");
    }
    return parsed;
  }
}
