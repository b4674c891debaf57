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
  /** The same for what shows the work of all teams, and so only for a caller without one. */
  STATUS(TokenScope.READ, TokenScope.CALL, TokenScope.RUN),
  BLOBS(TokenScope.CALL, TokenScope.RUN),
  CALL(TokenScope.CALL),
  RUN(TokenScope.RUN),
  /** Some tool at {@code /mcp}; see {@link ToolScopes}. */
  MCP(),
  /** The scope {@code admin}, for what acts only on the runs that the caller sees. */
  RUN_ADMIN(),
  /** The same for what all teams share, and so only for a caller without one. */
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

  public boolean isForAdmins() {
    return this == ADMIN || this == RUN_ADMIN;
  }

  boolean isOpenToTeams() {
    return this != STATUS && this != ADMIN;
  }

  boolean needsToken() {
    return this != PUBLIC && this != BLOB_TOKEN;
  }

  List<TokenScope> scopes() {
    return scopes;
  }
}
