package dev.stepgate.config;

import dev.stepgate.json.Json;
import dev.stepgate.server.auth.AuthSettings;
import dev.stepgate.server.auth.TokenScope;
import java.net.URI;
import java.nio.file.Path;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.stream.Collectors;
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
    List<AuthSettings.Token> tokens =
        auth.get("tokens").elements().stream().map(token -> token(token, secrets)).toList();
    AuthSettings.Jwt jwt =
        auth.get("jwt")
            .orNull(
                given ->
                    new AuthSettings.Jwt(
                        given.get("issuer").substituted(),
                        given.get("audience").substituted(),
                        keys(given.get("jwks"), directory)));
    if (tokens.isEmpty() && jwt == null) {
      throw auth.error("needs `tokens` or `jwt`, or must be `none`");
    }
    return new AuthSettings.Required(
        tokens, jwt, auth.get("blobToken").orNull(AuthSection::blobToken));
  }

  private static AuthSettings.Token token(Setting token, Set<String> secrets) {
    String secret = token.get("token").substituted().strip();
    if (secret.isEmpty() || !secrets.add(secret)) {
      throw token.get("token").error("must be neither empty nor the same as another");
    }
    String[] names = Stream.of(TokenScope.values()).map(TokenScope::label).toArray(String[]::new);
    Set<TokenScope> scopes =
        token.get("scopes").elements().stream()
            .map(scope -> TokenScope.named(scope.oneOf(names)).orElseThrow())
            .collect(Collectors.toUnmodifiableSet());
    if (scopes.isEmpty()) {
      throw token.get("scopes").error("must list some of " + String.join(", ", names));
    }
    return new AuthSettings.Token(token.get("name").text(), secret, scopes);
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
