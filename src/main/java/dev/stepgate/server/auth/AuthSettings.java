package dev.stepgate.server.auth;

import java.net.URI;
import java.util.List;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/** The {@code auth} section of the config. */
public sealed interface AuthSettings {
  /** No section: open to all, and so for loopback addresses only. */
  record Unset() implements AuthSettings {}

  /** {@code auth: none}: something in front of Stepgate decides who gets in. */
  record None() implements AuthSettings {}

  /** Tokens are demanded. Without a {@code blobToken} one is made and kept in the store. */
  record Required(List<Token> tokens, @Nullable Jwt jwt, @Nullable String blobToken)
      implements AuthSettings {
    @Override
    public String toString() {
      return "Required" + tokens;
    }
  }

  record Token(String name, String secret, Set<TokenScope> scopes) {
    @Override
    public String toString() {
      return name;
    }
  }

  /**
   * Signed tokens; {@code jwks} is the {@code file}, {@code http} or {@code https} URL of the keys.
   */
  record Jwt(String issuer, String audience, URI jwks) {}
}
