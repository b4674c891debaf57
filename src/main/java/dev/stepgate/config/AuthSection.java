package dev.stepgate.config;

import dev.stepgate.json.Json;
import dev.stepgate.quota.TeamSettings;
import dev.stepgate.server.auth.AuthSettings;
import dev.stepgate.server.auth.TokenScope;
import dev.stepgate.server.auth.ToolScopes;
import dev.stepgate.transport.PemFile;
import java.net.URI;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.Stream;

/** Reads {@code auth}. */
final class AuthSection {
  private AuthSection() {}

  static AuthSettings read(Setting auth, Path directory, Flags flags) {
    if (flags.oneShot() || flags.noAuth() || !auth.isPresent()) {
      return flags.noAuth() ? new AuthSettings.None() : new AuthSettings.Unset();
    } else if (auth.is(Json.Kind.STRING)) {
      auth.oneOf("none");
      return new AuthSettings.None();
    }
    Set<String> secrets = new HashSet<>();
    Map<String, TeamSettings> teams = TeamsSection.read(auth.get("teams"));
    List<AuthSettings.Token> tokens =
        auth.get("tokens").elements().stream()
            .map(token -> token(token, secrets, teams.keySet()))
            .toList();
    AuthSettings.Jwt jwt = auth.get("jwt").orNull(given -> jwt(given, directory));
    if (tokens.isEmpty() && jwt == null) {
      throw auth.error("needs `tokens` or `jwt`, or must be `none`");
    }
    return new AuthSettings.Required(
        tokens, jwt, auth.get("blobToken").orNull(AuthSection::blobToken), teams);
  }

  private static AuthSettings.Token token(Setting token, Set<String> secrets, Set<String> teams) {
    String secret = token.get("token").substituted().strip();
    if (secret.isEmpty() || !secrets.add(secret)) {
      throw token.get("token").error("must be neither empty nor the same as another");
    }
    return new AuthSettings.Token(
        token.get("name").text(),
        secret,
        Set.copyOf(scopeNames(token.get("scopes"))),
        token.get("team").orNull(team -> TeamsSection.teamOfToken(team, teams)));
  }

  private static List<String> scopeNames(Setting scopes) {
    String[] names =
        Stream.concat(
                Stream.of(TokenScope.values()).map(TokenScope::label), Stream.of("mcp", "mcp:GLOB"))
            .toArray(String[]::new);
    if (scopes.elements().isEmpty()) {
      throw scopes.error("must list some of " + String.join(", ", names));
    }
    return scopes.elements().stream()
        .map(scope -> ToolScopes.isScope(scope.text()) ? scope.text() : scope.oneOf(names))
        .toList();
  }

  private static AuthSettings.Jwt jwt(Setting jwt, Path directory) {
    Map<String, List<String>> mapping = new HashMap<>();
    jwt.get("scopes").entries().forEach((value, scopes) -> mapping.put(value, scopeNames(scopes)));
    return new AuthSettings.Jwt(
        jwt.get("issuer").substituted(),
        jwt.get("audience").substituted(),
        new AuthSettings.KeySource(
            keys(jwt.get("jwks"), directory),
            jwt.get("jwksCa")
                .orNull(file -> ServingSections.pem(file, PemFile.CERTIFICATE, directory)),
            jwt.get("jwksTokenFile").orNull(file -> ServingSections.readable(file, directory))),
        jwt.get("audienceClaim").or("aud", Setting::text),
        jwt.get("scopeClaims").or(List.of("scope", "scp"), Setting::texts),
        jwt.get("scopes").isPresent() ? Map.copyOf(mapping) : null,
        jwt.get("teamClaim").orNull(Setting::text));
  }

  private static URI keys(Setting jwks, Path directory) {
    return jwks.substituted().contains("://")
        ? jwks.url()
        : ServingSections.readable(jwks, directory).toUri();
  }

  private static String blobToken(Setting token) {
    if (!token.substituted().matches("[\\w~-][\\w.~-]*")) {
      throw token.error("is part of a URL, so it may hold only letters, digits and . _ ~ -");
    }
    return token.substituted();
  }
}
