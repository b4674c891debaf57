package dev.stepgate.server.auth;

import com.github.benmanes.caffeine.cache.Cache;
import com.github.benmanes.caffeine.cache.Caffeine;
import dev.stepgate.async.Timers;
import dev.stepgate.component.Caller;
import dev.stepgate.json.Json;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.quota.Teams;
import dev.stepgate.server.http.Refusal;
import dev.stepgate.transport.SigningKeys;
import io.vertx.core.Future;
import java.net.URI;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.atomic.AtomicBoolean;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Checks signed tokens against the issuer's keys, and reads the caller and scopes from them. */
final class JwtVerifier {
  private static final Logger LOG = LoggerFactory.getLogger(JwtVerifier.class);
  private static final long CLOCK_SKEW_SECONDS = 30;

  /** A cached result. It holds only while {@code keys} is the current key set. */
  private record Verified(Json claims, SigningKeys keys) {}

  private final AuthSettings.Jwt settings;

  private final IssuerKeys issuer;
  private final Timers timers;
  private final Teams teams;
  private final @Nullable URI mcpUrl;
  private final AtomicBoolean warnedOfNoTeam = new AtomicBoolean();
  private final Cache<String, Verified> byDigest =
      Caffeine.newBuilder().maximumSize(10_000).build();

  JwtVerifier(
      AuthSettings.Jwt settings,
      IssuerKeys issuer,
      Timers timers,
      @Nullable URI mcpUrl,
      Teams teams) {
    this.teams = teams;
    this.mcpUrl = mcpUrl;
    this.settings = settings;
    this.issuer = issuer;
    this.timers = timers;
  }

  Future<Principal> verify(String token) {

    Json claims = signedClaims(token);
    return (claims != null
            ? Future.succeededFuture(claims)
            : issuer.refreshOnDemand().map(refreshed -> signedClaims(token)))
        .map(signed -> principal(signed, false));
  }

  /** While there are no keys at all, nothing says that this one was withdrawn. */
  boolean stillAdmits(String token, Principal earlier, boolean outlivesExpiry) {
    try {
      return principal(signedClaims(token), outlivesExpiry).covers(earlier);
    } catch (Refusal refusal) {
      return refusal.status() == 503 && earlier.caller().kind() == Caller.Kind.JWT;
    }
  }

  private @Nullable Json signedClaims(String token) {
    SigningKeys current = issuer.current();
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

  private Principal principal(@Nullable Json claims, boolean outlivesExpiry) {
    if (issuer.current() == null) {
      throw new Refusal(
          503,
          RpcError.of(
              ErrorCodes.SHED, "noKeys", "the keys of auth.jwt.jwks cannot be read just now"));
    } else if (claims == null) {
      throw Authenticator.invalidToken("the token is not valid");
    }
    long now = timers.instant().getEpochSecond();
    List<String> audiences = texts(claim(claims, settings.audienceClaim()));
    boolean isForAll = audiences.contains(settings.audience());
    if (!texts(claims.get("iss")).equals(List.of(settings.issuer()))
        || !(isForAll || (mcpUrl != null && audiences.contains(mcpUrl.toString())))) {
      throw Authenticator.invalidToken("the token is of another issuer or for another audience");
    } else if ((!outlivesExpiry && seconds(claims.get("exp")) + CLOCK_SKEW_SECONDS < now)
        || seconds(claims.get("nbf")) - CLOCK_SKEW_SECONDS > now) {
      throw Authenticator.invalidToken("the token has expired, has no `exp`, or is not valid yet");
    }
    Principal principal =
        Principal.of(
            Caller.jwt(String.join(" ", texts(claims.get("sub")))).inTeam(team(claims)),
            scopeNames(claims).toList(),
            teams);
    // A token that was issued for /mcp opens nothing else, whatever its scopes.
    return isForAll
        ? principal
        : new Principal(principal.caller(), Set.of(), principal.tools(), principal.team());
  }

  /** A claim that is there but unclear is refused, since a caller without a team sees every run. */
  private @Nullable String team(Json claims) {
    Json claim = settings.teamClaim() == null ? null : claim(claims, settings.teamClaim());
    if (claim == null) {
      // A mistyped claim would otherwise go unnoticed, since every request succeeds.
      if (settings.teamClaim() != null && !warnedOfNoTeam.getAndSet(true)) {
        LOG.warn(
            "a JWT lacks the claim `{}` of auth.jwt.teamClaim, so it sees the runs of every team and has no quota",
            settings.teamClaim());
      }
      return null;
    }
    List<String> names = texts(claim);
    if (names.size() != 1 || !Teams.isName(names.get(0))) {
      throw Authenticator.invalidToken(
          "the claim of auth.jwt.teamClaim must name exactly one team");
    }
    return names.get(0);
  }

  private Stream<String> scopeNames(Json claims) {
    Stream<String> values = settings.scopeClaims().stream().flatMap(name -> valuesOf(claims, name));
    Map<String, List<String>> mapping = settings.scopes();
    return mapping == null
        ? values
        : values.flatMap(value -> mapping.getOrDefault(value, List.of()).stream());
  }

  /** Only OAuth's own claims are lists of words. A role such as "former admin" is one value. */
  private static Stream<String> valuesOf(Json claims, String name) {
    Stream<String> values = texts(claim(claims, name)).stream();
    return name.equals("scope") || name.equals("scp")
        ? values.flatMap(text -> Stream.of(text.split(" ")))
        : values;
  }

  /** The claim of that name, or else the one at that path, such as {@code realm_access.roles}. */
  private static @Nullable Json claim(Json claims, String name) {
    Json found = claims.get(name);
    for (int dot = name.indexOf('.'); found == null && dot >= 0; dot = name.indexOf('.', dot + 1)) {
      Json parent = claims.get(name.substring(0, dot));
      found = parent == null ? null : claim(parent, name.substring(dot + 1));
    }
    return found;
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
}
