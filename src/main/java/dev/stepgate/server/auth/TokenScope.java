package dev.stepgate.server.auth;

import java.util.Arrays;
import java.util.Locale;
import java.util.Optional;

/** What a token may be given. */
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
