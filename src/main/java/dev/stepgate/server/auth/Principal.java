package dev.stepgate.server.auth;

import dev.stepgate.component.Caller;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.server.http.Refusal;
import dev.stepgate.server.http.Responses;
import java.util.Collection;
import java.util.List;
import java.util.Set;
import java.util.stream.Collectors;

/** The caller of a request, and the scopes of its token. Only the caller goes beyond the server. */
public record Principal(Caller caller, Set<TokenScope> scopes, ToolScopes tools) {
  /** Everybody, while auth is off. */
  public static final Principal ANYONE =
      new Principal(Caller.ANONYMOUS, Set.of(TokenScope.ADMIN), ToolScopes.ALL);

  /** The sender of a request to a route that reads no bearer token. */
  public static final Principal UNIDENTIFIED =
      new Principal(Caller.ANONYMOUS, Set.of(), ToolScopes.NONE);

  /** Names that are no scope are ignored. */
  static Principal of(Caller caller, Collection<String> scopeNames) {
    return new Principal(
        caller,
        scopeNames.stream()
            .flatMap(name -> TokenScope.named(name).stream())
            .collect(Collectors.toUnmodifiableSet()),
        ToolScopes.of(scopeNames));
  }

  /** Throws a {@link Refusal} with status 403 unless the permission is held. */
  public void require(Permission permission) {
    if (permission == Permission.MCP) {
      if (!tools.opensAny()) {
        throw lacking(List.of("mcp", "mcp:GLOB", "call", "run", "admin"));
      }
      return;
    }
    for (TokenScope scope : permission.scopes()) {
      if (scopes.contains(scope)) {
        return;
      }
    }
    throw lacking(permission.scopes().stream().map(TokenScope::label).toList());
  }

  private static Refusal lacking(List<String> anyOf) {
    return new Refusal(
            403,
            RpcError.of(
                ErrorCodes.NOT_AUTHORISED,
                "scope",
                "this needs a token with the scope " + String.join(" or ", anyOf)))
        .withHeader(
            "www-authenticate",
            Responses.CHALLENGE + ", error=\"insufficient_scope\", scope=\"" + anyOf.get(0) + "\"");
  }
}
