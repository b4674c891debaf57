package dev.stepgate.server.auth;

import io.vertx.core.http.HttpMethod;
import java.util.List;
import java.util.stream.Stream;

/** What a route or method needs, and the scopes that give it. */
public enum Permission {
  /** Open to all: no credentials are read. */
  PUBLIC(),
  /** The path's {@code {token}} segment must be the {@link BlobToken}. No bearer token is read. */
  BLOB_TOKEN(),
  READ(TokenScope.READ, TokenScope.CALL, TokenScope.RUN),
  BLOBS(TokenScope.CALL, TokenScope.RUN),
  CALL(TokenScope.CALL),
  RUN(TokenScope.RUN),
  /** Some tool at {@code /mcp}; see {@link ToolScopes}. */
  MCP(),
  ADMIN();

  @SuppressWarnings("ImmutableEnumChecker") // List.of is immutable.
  private final List<TokenScope> scopes;

  Permission(TokenScope... besidesAdmin) {
    this.scopes = Stream.concat(Stream.of(besidesAdmin), Stream.of(TokenScope.ADMIN)).toList();
  }

  /** What a request that matches no route needs, before it is told so with 404 or 405. */
  public static Permission forUnknownRoute(HttpMethod method) {
    if (method.equals(HttpMethod.GET) || method.equals(HttpMethod.HEAD)) {
      return READ;
    }
    return method.equals(HttpMethod.POST) ? RUN : ADMIN;
  }

  List<TokenScope> scopes() {
    return scopes;
  }
}
