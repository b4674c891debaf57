package dev.stepgate.server.auth;

import dev.stepgate.component.Caller;
import dev.stepgate.memory.MemoryShare;
import dev.stepgate.protocol.ErrorCodes;
import dev.stepgate.protocol.RpcError;
import dev.stepgate.quota.OverQuota;
import dev.stepgate.quota.Team;
import dev.stepgate.quota.Teams;
import dev.stepgate.server.http.Refusal;
import dev.stepgate.server.http.Responses;
import java.util.Collection;
import java.util.List;
import java.util.Set;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/**
 * The caller of a request, and the scopes of its token. Only the caller goes beyond the server.
 *
 * @param team the quotas of the caller's team
 */
public record Principal(
    Caller caller, Set<TokenScope> scopes, ToolScopes tools, @Nullable Team team) {
  /** Everybody, while auth is off. */
  public static final Principal ANYONE =
      new Principal(Caller.ANONYMOUS, Set.of(TokenScope.ADMIN), ToolScopes.ALL, null);

  /** The sender of a request to a route that reads no bearer token. */
  public static final Principal UNIDENTIFIED =
      new Principal(Caller.ANONYMOUS, Set.of(), ToolScopes.NONE, null);

  /** Names that are no scope are ignored. */
  static Principal of(Caller caller, Collection<String> scopeNames, Teams teams) {
    return new Principal(
        caller,
        scopeNames.stream()
            .flatMap(name -> TokenScope.named(name).stream())
            .collect(Collectors.toUnmodifiableSet()),
        ToolScopes.of(scopeNames),
        teams.of(caller));
  }

  /** Whose share of the memory pools the request uses; null for the pools as a whole. */
  public @Nullable MemoryShare share() {
    return team == null ? null : team.memory();
  }

  /** Whether its team may call the component at that path. */
  public boolean mayCall(String path) {
    return team == null || team.mayCall(path);
  }

  /** Counts a request against its team's rate, or throws a {@link Refusal} with status 429. */
  public void countRequest() {
    if (team != null) {
      try {
        team.countRequest();
      } catch (OverQuota e) {
        throw Refusal.of(e);
      }
    }
  }

  /**
   * Counts a request that failed before it was counted. Returns that failure, or the 429 that takes
   * its place.
   */
  public Throwable countFailed(Throwable failure) {
    if (failure instanceof OverQuota
        || (failure instanceof Refusal refusal && refusal.status() == 429)) {
      return failure;
    }
    try {
      countRequest();
      return failure;
    } catch (Refusal overRate) {
      return overRate;
    }
  }

  /** The refusal of something that belongs to no team. */
  public static Refusal notForTeams() {
    return new Refusal(
        403,
        RpcError.of(
            ErrorCodes.NOT_AUTHORISED,
            "team",
            "this concerns all teams, so it needs a token without a team"));
  }

  /** Throws a {@link Refusal} with status 403 unless the permission is held. */
  public void require(Permission permission) {
    if (team != null && !permission.isOpenToTeams()) {
      throw notForTeams();
    } else if (permission == Permission.MCP) {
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

  /** Whether it is the same caller, and has lost no scope. */
  boolean covers(Principal earlier) {
    return caller.equals(earlier.caller)
        && (scopes.contains(TokenScope.ADMIN)
            || (scopes.containsAll(earlier.scopes) && tools.covers(earlier.tools)));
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
