package dev.stepgate.transport;

import java.nio.file.Path;
import java.util.Objects;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * PEM files for one side of a TLS connection.
 *
 * @param ca whom to trust: for a server, the issuer that clients' certificates must have
 */
public record Tls(@Nullable Path cert, @Nullable Path key, @Nullable Path ca) {

  /** The files' names, for the log. */
  @Override
  public String toString() {
    return Stream.of(cert, key, ca)
        .filter(Objects::nonNull)
        .map(String::valueOf)
        .collect(Collectors.joining(", "));
  }
}
