package dev.stepgate.server.auth;

import dev.stepgate.component.Caller;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.server.http.Refusal;
import dev.stepgate.server.http.Responses;
import java.util.Set;
import java.util.stream.Collectors;

/** The caller of a request, and the scopes of its token. Only the caller goes beyond the server. */
public record Principal(Caller caller, Set<TokenScope> scopes) {
  /** Everybody, while auth is off. */
  public static final Principal ANYONE = new Principal(Caller.ANONYMOUS, Set.of(TokenScope.ADMIN));

  /** The sender of a request to a route that reads no bearer token. */
  public static final Principal UNIDENTIFIED = new Principal(Caller.ANONYMOUS, Set.of());

  /** Throws a {@link Refusal} with status 403 unless the permission is held. */
  public void require(Permission permission) {
    for (TokenScope scope : permission.scopes()) {
      if (scopes.contains(scope)) {
        return;
      }
    }
    String needed =
        permission.scopes().stream().map(TokenScope::label).collect(Collectors.joining(" or "));
    throw new Refusal(
            403,
            RpcError.of(
                ErrorCodes.NOT_AUTHORISED, "scope", "this needs a token with the scope " + needed))
        .withHeader(
            "www-authenticate",
            Responses.CHALLENGE
                + ", error=\"insufficient_scope\", scope=\""
                + permission.scopes().get(0).label()
                + "\"");
  }
}
