package dev.stepgate.server.auth;

import java.util.Arrays;
import java.util.Locale;
import java.util.Optional;

/** The values of a token's {@code scopes}. {@link Permission} says what each one allows. */
public enum TokenScope {
  READ,
  CALL,
  RUN,
  ADMIN;

  public static Optional<TokenScope> named(String name) {
    return Arrays.stream(values()).filter(scope -> scope.label().equals(name)).findAny();
  }

  public String label() {
    return name().toLowerCase(Locale.ROOT);
  }
}
