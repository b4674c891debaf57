package dev.stepgate.server.auth;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNull;

import dev.stepgate.async.Timers;
import dev.stepgate.component.Caller;
import dev.stepgate.json.ContentId;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.quota.Teams;
import dev.stepgate.server.http.Refusal;
import dev.stepgate.server.http.Responses;
import io.micrometer.core.instrument.simple.SimpleMeterRegistry;
import io.vertx.core.Future;
import java.net.URI;
import java.util.Base64;
import java.util.HashMap;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/** Finds out who sent a request, from its bearer token or the password of its Basic credentials. */
public final class Authenticator {
  private final AuthSettings settings;
  private final @Nullable JwtVerifier jwt;
  private final @Nullable ProtectedResource mcpResource;

  /** Keyed by the token's hash, so that the time of a look-up reveals nothing about a token. */
  private final Map<String, Principal> byDigest = new HashMap<>();

  /** For a server without quotas. {@code keys} is null unless the settings have {@code jwt}. */
  public Authenticator(AuthSettings settings, @Nullable IssuerKeys keys, Timers timers) {
    this(settings, keys, timers, null, new Teams(timers, new SimpleMeterRegistry()));
  }

  /** {@code mcpUrl} is the config's {@code mcp.url}. */
  public Authenticator(
      AuthSettings settings,
      @Nullable IssuerKeys keys,
      Timers timers,
      @Nullable URI mcpUrl,
      Teams teams) {
    this.settings = settings;
    AuthSettings.Jwt signed = null;
    if (settings instanceof AuthSettings.Required required) {
      required
          .tokens()
          .forEach(
              token ->
                  byDigest.put(
                      digest(token.secret()),
                      Principal.of(
                          Caller.token(token.name()).inTeam(token.team()), token.scopes(), teams)));
      signed = required.jwt();
    }
    this.jwt =
        signed == null
            ? null
            : new JwtVerifier(signed, requireNonNull(keys), timers, mcpUrl, teams);
    this.mcpResource =
        signed == null || mcpUrl == null ? null : new ProtectedResource(mcpUrl, signed.issuer());
  }

  /** Null without {@code auth.jwt} and {@code mcp.url}. */
  public @Nullable ProtectedResource mcpResource() {
    return mcpResource;
  }

  public AuthSettings settings() {
    return settings;
  }

  /** Fails with a {@link Refusal} unless auth is off or the credentials are good. */
  public Future<Principal> identify(@Nullable String authorization) {
    if (!(settings instanceof AuthSettings.Required)) {
      return Future.succeededFuture(Principal.ANYONE);
    }
    String token = authorization == null ? null : tokenIn(authorization);
    if (token == null) {
      return Future.failedFuture(unauthenticated("send a token, as `Authorization: Bearer TOKEN`"));
    }
    Principal known = byDigest.get(digest(token));
    if (known != null) {
      return Future.succeededFuture(known);
    }
    return jwt != null
        ? jwt.verify(token)
        : Future.failedFuture(invalidToken("the token is not valid"));
  }

  /**
   * Whether the credentials that once gave {@code earlier} still give as much. It fetches no keys.
   */
  boolean stillAdmits(@Nullable String authorization, Principal earlier, boolean outlivesExpiry) {
    if (!(settings instanceof AuthSettings.Required)) {
      return true;
    }
    String token = authorization == null ? null : tokenIn(authorization);
    if (token == null) {
      return false;
    }
    Principal known = byDigest.get(digest(token));
    return known != null
        ? known.covers(earlier)
        : jwt != null && jwt.stillAdmits(token, earlier, outlivesExpiry);
  }

  static Refusal unauthenticated(String message) {
    return new Refusal(401, RpcError.of(ErrorCodes.NOT_AUTHORISED, "unauthenticated", message));
  }

  /** RFC 6750 names the error only to a client that has sent a token. */
  static Refusal invalidToken(String message) {
    return unauthenticated(message)
        .withHeader(
            "www-authenticate",
            Responses.CHALLENGE
                + ", error=\"invalid_token\", error_description=\""
                + message
                + "\"");
  }

  static String digest(String token) {
    return ContentId.of(token.getBytes(UTF_8));
  }

  private static @Nullable String tokenIn(String authorization) {
    int space = authorization.indexOf(' ');
    String scheme = authorization.substring(0, Math.max(space, 0));
    String credentials = authorization.substring(space + 1).strip();
    if (scheme.equalsIgnoreCase("Bearer")) {
      return credentials;
    }
    try {
      String pair =
          scheme.equalsIgnoreCase("Basic")
              ? new String(Base64.getDecoder().decode(credentials), UTF_8)
              : "";
      int colon = pair.indexOf(':');
      // For http://TOKEN@host a client sends the token as the user, with an empty password.
      return colon < 0
          ? null
          : colon == pair.length() - 1 ? pair.substring(0, colon) : pair.substring(colon + 1);
    } catch (IllegalArgumentException notBase64) {
      return null;
    }
  }
}
