package dev.stepgate.server.auth;

import dev.stepgate.component.Caller;
import dev.stepgate.protocol.Sse;
import dev.stepgate.quota.Team;
import dev.stepgate.server.http.GrpcRefusals;
import dev.stepgate.server.http.Responses;
import io.vertx.core.Handler;
import io.vertx.core.http.HttpHeaders;
import io.vertx.core.http.HttpMethod;
import io.vertx.core.http.HttpServerRequest;
import io.vertx.core.http.HttpServerResponse;
import org.jspecify.annotations.Nullable;

/**
 * A request from its head to the end of its answer: which route took it, and who sent it. The
 * routers and {@link Access} fill it in. It belongs to the request's event loop.
 */
public final class OpenRequest {
  /** The route of a request that matches none. Its path is not logged, as it may be anything. */
  public static final String NO_ROUTE = "other";

  /** vertx-web has no way to pass a value in with a request. */
  private static final ThreadLocal<@Nullable OpenRequest> DISPATCHING = new ThreadLocal<>();

  private final HttpServerRequest http;
  private final long startedAt;
  private final int maxPerTeam;
  private String route = NO_ROUTE;
  private Permission permission = Permission.PUBLIC;
  private Principal principal = Principal.UNIDENTIFIED;
  private @Nullable String subject;
  private @Nullable Team counted;
  private boolean ended;

  /** {@code maxPerTeam} is how many open requests one team may have. */
  public OpenRequest(HttpServerRequest http, long startedAt, int maxPerTeam) {
    this.http = http;
    this.startedAt = startedAt;
    this.maxPerTeam = maxPerTeam;
  }

  /** Has {@code handler} take the request. Until it returns, {@link #of} finds this object. */
  public void dispatchTo(Handler<HttpServerRequest> handler) {
    DISPATCHING.set(this);
    try {
      handler.handle(http);
    } finally {
      DISPATCHING.set(null);
    }
  }

  /**
   * Call it before any asynchronous step. On a server that nothing watches, the notes go nowhere.
   */
  public static OpenRequest of(HttpServerRequest request) {
    OpenRequest watched = DISPATCHING.get();
    if (watched != null) {
      return watched;
    }
    OpenRequest unwatched = new OpenRequest(request, 0, 0);
    unwatched.ended = true;
    return unwatched;
  }

  /** {@code template} is the route's path as it is declared, such as {@code /api/v1/runs/{id}}. */
  public void routed(String template, Permission needed) {
    route = template;
    permission = needed;
  }

  /** Names what the request acts on, where its path does not. */
  public void about(String id) {
    subject = id;
  }

  void sentBy(Principal sender) {
    principal = sender;
  }

  /** Counts it among its team's open requests, or throws if there are too many. */
  void countForTeam() {
    Team team = principal.team();
    if (team != null && !ended && counted == null) {
      team.openRequest(maxPerTeam);
      counted = team;
    }
  }

  /** Returns false if it had ended before. */
  public boolean end() {
    if (ended) {
      return false;
    }
    ended = true;
    if (counted != null) {
      counted.closeRequest();
    }
    return true;
  }

  public HttpServerRequest http() {
    return http;
  }

  public long startedAt() {
    return startedAt;
  }

  public String route() {
    return route;
  }

  public Permission permission() {
    return permission;
  }

  public Caller caller() {
    return principal.caller();
  }

  public @Nullable String subject() {
    return subject;
  }

  /** Ends the answer if it is a stream, and its token would no longer open it. */
  public void endIfWithdrawn(Access access) {
    HttpServerResponse response = http.response();
    if (!permission.needsToken() || !response.headWritten() || Responses.isOver(response)) {
      return;
    }
    boolean isGrpc = GrpcRefusals.isGrpc(http);
    if (!isGrpc && !Sse.CONTENT_TYPE.equals(response.headers().get(HttpHeaders.CONTENT_TYPE))) {
      return;
    }
    // Such a stream carries a call, which would be lost. Any other can be opened again.
    boolean outlivesExpiry = !isGrpc && http.method().equals(HttpMethod.POST);
    if (access
        .authenticator()
        .stillAdmits(http.getHeader(HttpHeaders.AUTHORIZATION), principal, outlivesExpiry)) {
      return;
    }
    if (isGrpc) {
      Responses.refuse(http, Authenticator.unauthenticated("the token is no longer valid"));
    } else {
      // A clean end would tell the client that it has seen everything.
      response.reset();
    }
  }
}
