package dev.stepgate.server.auth;

import dev.stepgate.quota.TeamSettings;
import java.net.URI;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/** The {@code auth} section of the config. */
public sealed interface AuthSettings {
  /** No section: open to all, and so for loopback addresses only. */
  record Unset() implements AuthSettings {}

  /** {@code auth: none}: something in front of Stepgate decides who gets in. */
  record None() implements AuthSettings {}

  /** Tokens are demanded. Without a {@code blobToken} one is made and kept in the store. */
  record Required(
      List<Token> tokens,
      @Nullable Jwt jwt,
      @Nullable String blobToken,
      Map<String, TeamSettings> teams)
      implements AuthSettings {
    @Override
    public String toString() {
      return "Required" + tokens;
    }
  }

  record Token(String name, String secret, Set<String> scopes, @Nullable String team) {
    @Override
    public String toString() {
      return name;
    }
  }

  /**
   * Signed tokens.
   *
   * @param audienceClaim the claim that must hold {@code audience}
   * @param scopeClaims the claims whose values give scopes
   * @param scopes the names of the scopes that each such value gives; if null, a value is itself
   *     the name of a scope
   * @param teamClaim the claim that names the caller's team
   */
  record Jwt(
      String issuer,
      String audience,
      KeySource keys,
      String audienceClaim,
      List<String> scopeClaims,
      @Nullable Map<String, List<String>> scopes,
      @Nullable String teamClaim) {}

  /**
   * Where an issuer publishes its keys.
   *
   * @param jwks a {@code file}, {@code http} or {@code https} URL
   * @param ca the certificates to trust there, in place of the JVM's
   * @param tokenFile holds a bearer token to send there
   */
  record KeySource(URI jwks, @Nullable Path ca, @Nullable Path tokenFile) {}
}
