package dev.stepgate.server.auth;

import io.vertx.core.http.HttpMethod;
import java.util.List;
import java.util.stream.Stream;

/** What a route or method needs, and the scopes that give it. */
public enum Permission {
  READ(TokenScope.READ, TokenScope.CALL, TokenScope.RUN),
  BLOBS(TokenScope.CALL, TokenScope.RUN),
  CALL(TokenScope.CALL),
  RUN(TokenScope.RUN),
  ADMIN();

  @SuppressWarnings("ImmutableEnumChecker") // List.of is immutable.
  private final List<TokenScope> scopes;

  Permission(TokenScope... besidesAdmin) {
    this.scopes = Stream.concat(Stream.of(besidesAdmin), Stream.of(TokenScope.ADMIN)).toList();
  }

  /** What an HTTP request needs. Any route that is not known to need less needs {@code admin}. */
  public static Permission of(HttpMethod method, String path) {
    if (method.equals(HttpMethod.GET) || method.equals(HttpMethod.HEAD)) {
      return READ;
    } else if (!method.equals(HttpMethod.POST)) {
      return ADMIN;
    }
    // Each JSON-RPC method is checked again by itself.
    return path.equals("/") ? READ : path.startsWith("/api/v1/blobs") ? BLOBS : RUN;
  }

  List<TokenScope> scopes() {
    return scopes;
  }
}
